package proxy

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

// start puts a proxy before a broker that reports each request's API key and answers with one byte.
func start(t *testing.T) (*Proxy, <-chan int16) {
	broker, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	seen := make(chan int16, 10)
	go func() {
		for conn, err := broker.Accept(); err == nil; conn, err = broker.Accept() {
			go func() {
				defer conn.Close()
				for _, api, _, err := readRequest(conn); err == nil; _, api, _, err = readRequest(conn) {
					seen <- api
					_, _ = conn.Write([]byte{1})
				}
			}()
		}
	}()
	p, err := Listen(1)
	if err != nil {
		t.Fatal(err)
	}
	p.Serve([]string{broker.Addr().String()})
	t.Cleanup(func() { p.Close(); _ = broker.Close() })
	return p, seen
}

func ask(t *testing.T, p *Proxy, client byte, api uint16, wait time.Duration) (net.Conn, error) {
	conn, err := net.Dial("tcp", p.Addrs()[0])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	frame := append(binary.BigEndian.AppendUint16([]byte{0, 0, 0, 11}, api), 0, 0, 0, 0, 0, 0, 0, 1, client)
	if _, err := conn.Write(frame); err != nil {
		t.Fatal(err)
	}
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	_, err = conn.Read(make([]byte, 1))
	return conn, err
}

func TestARuleCatchesOneRequestWhichStillReachesTheBroker(t *testing.T) {
	for action, want := range map[Action]error{Drop: io.EOF, Delay: io.EOF, Mute: os.ErrDeadlineExceeded} {
		p, seen := start(t)
		caught, _ := p.Arm(Rule{Client: "a", API: 26, Action: action, Wait: time.Millisecond})
		for _, c := range []struct {
			client byte
			api    uint16
			want   error
		}{{'b', 26, nil}, {'a', 0, nil}, {'a', 26, want}, {'a', 26, nil}} {
			wait := time.Minute
			if errors.Is(c.want, os.ErrDeadlineExceeded) {
				wait = 100 * time.Millisecond
			}
			if _, err := ask(t, p, c.client, c.api, wait); !errors.Is(err, c.want) {
				t.Errorf("action %d, client %c, API %d: got %v, want %v", action, c.client, c.api, err, c.want)
			}
			if api := <-seen; api != int16(c.api) {
				t.Errorf("the broker saw API %d, want %d", api, c.api)
			}
		}
		<-caught
	}
}

func TestCutAndBlockHitOneClient(t *testing.T) {
	p, seen := start(t)
	a, _ := ask(t, p, 'a', 0, time.Minute)
	p.Block("a", true)
	if _, err := ask(t, p, 'b', 0, time.Minute); err != nil {
		t.Errorf("another client: %v", err)
	}
	if n := p.Cut("a"); n != 1 {
		t.Errorf("cut %d connections, want 1", n)
	}
	if _, err := a.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after the cut: %v", err)
	}
	if _, err := ask(t, p, 'a', 0, time.Minute); !errors.Is(err, io.EOF) || len(seen) != 2 {
		t.Errorf("blocked: got %v, and the broker saw %d requests; want EOF and 2", err, len(seen))
	}
}
