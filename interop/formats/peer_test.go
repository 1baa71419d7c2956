package formats

import (
	"bufio"
	"bytes"
	"encoding/json/v2"
	"encoding/xml"
	"io"
	"math/big"
	"os"
	"os/exec"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/braid/braid/interop/maven"
	"github.com/braid/braid/serde"
)

// request and reply are described in Peer.java.
type request struct {
	Format string `json:"format"`
	Type   string `json:"type"`
	Reader string `json:"reader"`
	Value  string `json:"value"`
	Bytes  []byte `json:"bytes"`
}

type reply struct {
	Bytes    []byte `json:"bytes"`
	Blocked  []byte `json:"blocked"`
	Resolved []byte `json:"resolved"`
	Same     bool   `json:"same"`
	Read     string `json:"read"`
	Error    string `json:"error"`
}

// peer is a running Peer.java.
type peer struct {
	t   *testing.T
	in  io.Writer
	out *bufio.Reader
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func artifacts(t *testing.T) (list []string) {
	var pom struct {
		Dependencies []struct {
			Group    string `xml:"groupId"`
			Artifact string `xml:"artifactId"`
			Version  string `xml:"version"`
		} `xml:"dependencies>dependency"`
	}
	if err := xml.Unmarshal(must(os.ReadFile("pom.xml")), &pom); err != nil {
		t.Fatal(err)
	}
	for _, d := range pom.Dependencies {
		list = append(list, d.Group+":"+d.Artifact+":"+d.Version)
	}
	return list
}

func startPeer(t *testing.T) *peer {
	if os.Getenv("BRAID_JAVA") != "1" {
		t.Skip("set BRAID_JAVA=1 to compare with the Java libraries")
	}
	if err := maven.Available(); err != nil {
		t.Fatal(err)
	}
	classPath, err := maven.ClassPath(t.Context(), artifacts(t)...)
	if err == nil {
		classPath, err = maven.Compile(t.Context(), classPath, os.DirFS("src/main/java"))
	}
	if err != nil {
		t.Fatal(err)
	}
	var stderr bytes.Buffer
	cmd := exec.Command("java", "-Xmx256m", "-XX:TieredStopAtLevel=1", "-cp", classPath, "Peer")
	cmd.Stderr = &stderr
	in, out := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		in.Close()
		if err := cmd.Wait(); err != nil {
			t.Errorf("java: %v\n%s", err, &stderr)
		}
	})
	return &peer{t, in, bufio.NewReader(out)}
}

func (p *peer) ask(r request) (answer reply) {
	p.t.Helper()
	_, err := p.in.Write(append(must(json.Marshal(r)), '\n'))
	if err == nil {
		var line []byte
		if line, err = p.out.ReadBytes('\n'); err == nil {
			err = json.Unmarshal(line, &answer)
		}
	}
	if err != nil {
		p.t.Fatalf("talk to Java: %v", err)
	}
	return answer
}

var equalValues = cmp.Options{
	cmp.Comparer(func(a, b big.Rat) bool { return a.Cmp(&b) == 0 }),
	cmpopts.EquateNaNs(),
	protocmp.Transform(),
}

// readEachOther checks that each side reads the other's bytes as the value,
// which Java has as text and Go as v. It returns both sides' bytes.
func readEachOther[T any](p *peer, format, typ, text string, s serde.Serde[T], v T) (ours, theirs []byte) {
	p.t.Helper()
	ours = must(s.Append(nil, v))
	answer := p.ask(request{Format: format, Type: typ, Value: text, Bytes: ours})
	if answer.Error != "" || !answer.Same {
		p.t.Errorf("%s %s: Java read %x as %s %s", typ, text, ours, answer.Read, answer.Error)
	}
	written := [][]byte{answer.Bytes}
	if answer.Blocked != nil {
		written = append(written, answer.Blocked)
	}
	for _, data := range written {
		got, err := s.Decode(data)
		if diff := cmp.Diff(v, got, equalValues); err != nil || diff != "" {
			p.t.Errorf("%s %s: read Java's %x: %v\n%s", typ, text, data, err, diff)
		}
	}
	return ours, answer.Bytes
}

// agree also checks that the bytes are the same.
func agree[T any](p *peer, format, typ, text string, s serde.Serde[T], v T) {
	p.t.Helper()
	if ours, theirs := readEachOther(p, format, typ, text, s, v); !bytes.Equal(ours, theirs) {
		p.t.Errorf("%s %s: Go wrote %x, Java %x", typ, text, ours, theirs)
	}
}
