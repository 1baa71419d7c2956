package apache

import (
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
)

// assignPorts makes the brokers, with an address for each listener. All ports are held
// until the last is found, so that none is given twice.
func (c *Cluster) assignPorts() error {
	for id := range c.options.Brokers {
		b := &broker{id: id, dir: filepath.Join(c.dir, fmt.Sprintf("broker-%d", id)), addrs: map[Listener]string{}}
		listeners := c.options.listeners()
		if id < 3 {
			listeners = append(listeners, controller)
		}
		for _, listener := range listeners {
			port := 0
			if listener == Plaintext && c.options.Port != 0 {
				port = c.options.Port + id
			}
			held, err := listen(port)
			if err != nil {
				return fmt.Errorf("%w: choose another port", err)
			}
			defer func() { _ = held.Close() }()
			b.addrs[listener] = held.Addr().String()
		}
		c.brokers = append(c.brokers, b)
	}
	return nil
}

// listen binds port, or a free one if it is 0. A free one lies below the range that the
// kernel hands out, or an outgoing connection could take it while its broker is down.
func listen(port int) (l net.Listener, err error) {
	if port != 0 {
		return net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	}
	for range 100 {
		if l, err = listen(20_000 + rand.IntN(12_000)); err == nil {
			break
		}
	}
	return l, err
}
