package apache

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/IBM/sarama"

	"github.com/braid/braid/interop/internal/child"
)

const (
	startTimeout = 5 * time.Minute
	stopTimeout  = 5 * time.Second
)

type broker struct {
	id      int
	dir     string
	addrs   map[Listener]string
	process atomic.Pointer[child.Process]
}

func (b *broker) settings() string { return filepath.Join(b.dir, "server.properties") }
func (b *broker) log() string      { return filepath.Join(b.dir, "server.log") }

func (b *broker) kill() {
	if p := b.process.Load(); p != nil {
		p.Kill()
	}
}

func (b *broker) exited() error {
	return fmt.Errorf("broker %d exited; its log ends:\n%s", b.id, child.LogTail(b.log()))
}

// format writes the broker's settings, and prepares its data folder unless an earlier start did.
func (c *Cluster) format(ctx context.Context, b *broker) error {
	if err := os.MkdirAll(b.dir, 0o750); err != nil {
		return err
	}
	if err := os.WriteFile(b.settings(), []byte(c.properties(b)), 0o600); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(b.dir, "data", "meta.properties")); err == nil {
		return nil
	}
	args := slices.Concat(defaultJVM, []string{"-cp", c.classPath, "kafka.tools.StorageTool", "format", "--cluster-id=" + c.id, "-c", b.settings()})
	if _, ok := b.addrs[controller]; ok {
		args = append(args, c.scram...)
	}
	return child.Run(exec.CommandContext(ctx, "java", args...))
}

// launch starts the broker and waits until it lists itself among at least peers brokers.
func (c *Cluster) launch(ctx context.Context, b *broker, peers int) error {
	args := slices.Concat(c.options.JVM, []string{
		"-XX:+ExitOnOutOfMemoryError", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
		"-Dorg.slf4j.simpleLogger.showDateTime=true", "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
		"-cp", c.classPath, "kafka.Kafka", b.settings(),
	})
	process, err := child.StartLogged(exec.Command("java", args...), b.log())
	if err != nil {
		return err
	}
	b.process.Store(process)
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !b.serves(peers) {
		select {
		case <-process.Done():
			return b.exited()
		case <-ctx.Done():
			return fmt.Errorf("wait for broker %d: %w; its log ends:\n%s", b.id, ctx.Err(), child.LogTail(b.log()))
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

func (b *broker) serves(peers int) bool {
	config := sarama.NewConfig()
	config.Net.DialTimeout, config.Net.ReadTimeout = time.Second, 2*time.Second
	conn := sarama.NewBroker(b.addrs[Plaintext])
	if conn.Open(config) != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	metadata, err := conn.GetMetadata(sarama.NewMetadataRequest(config.Version, nil))
	return err == nil && len(metadata.Brokers) >= peers &&
		slices.ContainsFunc(metadata.Brokers, func(other *sarama.Broker) bool { return int(other.ID()) == b.id })
}

// shutDown asks every broker to stop, and waits for at most stopTimeout.
func (c *Cluster) shutDown() {
	var stopping []*child.Process
	for _, b := range c.brokers {
		if p := b.process.Load(); p != nil && p.Signal(syscall.SIGTERM) == nil {
			stopping = append(stopping, p)
		}
	}
	timeout := time.After(stopTimeout)
	for _, p := range stopping {
		select {
		case <-p.Done():
		case <-timeout:
			return
		}
	}
}
