// Package localcluster lets the commands of a program share one embedded broker
// and one schema registry, whichever of them starts or ends first.
package localcluster

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/braid/braid/internal/embedded"
)

// Broker is a process's share in the embedded broker of a folder. The first
// process runs the broker. When that one ends, another starts it again on the
// same port, which to their clients is a broker's restart.
type Broker struct {
	Addr       string
	held       *embedded.Broker
	stop, done chan struct{}
}

// Join starts the broker of a folder, or finds it running.
func Join(dir string) (*Broker, error) {
	held, err := start(dir)
	if err != nil {
		return nil, err
	}
	b := &Broker{Addr: held.Addrs()[0], held: held, stop: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(b.done)
		for b.held.Fake == nil {
			select {
			case <-b.stop:
				return
			case <-time.After(100 * time.Millisecond):
			}
			if held, err := start(dir); err == nil {
				b.held = held
			}
		}
	}()
	return b, nil
}

// start prefers the port that the folder's broker last had.
func start(dir string) (b *embedded.Broker, err error) {
	path := filepath.Join(dir, "port")
	last, _ := os.ReadFile(path)
	if port, bad := strconv.Atoi(string(last)); bad == nil {
		b, _ = embedded.Start(dir, kfake.Ports(port))
	}
	if b == nil {
		if b, err = embedded.Start(dir); err != nil {
			return nil, err
		}
	}
	if _, port, _ := net.SplitHostPort(b.Addrs()[0]); port != string(last) {
		_ = os.WriteFile(path, []byte(port), 0o600) // the next start can do without
	}
	return b, nil
}

// Close saves the topics and stops the broker, if this process runs it.
func (b *Broker) Close() error {
	close(b.stop)
	<-b.done
	return b.held.Close()
}
