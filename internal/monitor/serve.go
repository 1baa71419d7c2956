package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"
)

// Start listens, if there is an address, and watches for stalls, until stop is
// called. It must come before the runner's Run, which tells the group the address.
func (m *Monitor) Start() (stop func(), err error) {
	var (
		running sync.WaitGroup
		server  *http.Server
	)
	ctx, cancel := context.WithCancel(context.Background())
	if m.cfg.Addr != "" {
		l, err := m.listen()
		if err != nil {
			cancel()
			return nil, fmt.Errorf("serve HTTP: %w (choose another address, or port 0 for any free one)", err)
		}
		server = &http.Server{
			Handler: m, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute,
			BaseContext: func(net.Listener) context.Context { return ctx },
			ErrorLog:    slog.NewLogLogger(m.cfg.Log.Handler(), slog.LevelWarn),
			ConnState: func(_ net.Conn, state http.ConnState) {
				switch state {
				case http.StateNew:
					running.Add(1)
				case http.StateClosed:
					running.Done()
				}
			},
		}
		own := urlOf(l.Addr().(*net.TCPAddr), net.InterfaceAddrs)
		m.cfg.Runner.Advertise(cmp.Or(m.cfg.Advertise, own))
		m.cfg.Log.Info("serving the live page", "url", own+"/")
		running.Go(func() {
			if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
				m.cfg.Log.Error("HTTP is no longer served", "error", err)
			}
		})
	}
	running.Go(func() { m.watch(ctx) })
	return func() {
		if cancel(); server != nil {
			// The runner has stopped, so no request has anything left to wait for.
			_ = server.Close()
		}
		running.Wait()
		m.cfg.Queries.Rest()
	}, nil
}

func (m *Monitor) listen() (net.Listener, error) {
	l, err := net.Listen("tcp", m.cfg.Addr)
	// The name localhost means whatever the hosts file says.
	if err == nil && m.cfg.Token == "" && !l.Addr().(*net.TCPAddr).IP.IsLoopback() {
		return nil, errors.Join(fmt.Errorf("%s is off loopback, and there is no token", l.Addr()), l.Close())
	}
	return l, err
}

// urlOf says where a listener is reached. A wildcard stands for the machine's
// first network address, IPv4 if it has one; a container's host name often means
// nothing to its peers.
func urlOf(listening *net.TCPAddr, interfaces func() ([]net.Addr, error)) string {
	ip := listening.IP
	if ip.IsUnspecified() {
		ip = net.IPv4(127, 0, 0, 1)
		addrs, _ := interfaces() // with none, loopback is all there is
		for _, a := range addrs {
			if n, ok := a.(*net.IPNet); ok && n.IP.IsGlobalUnicast() && (ip.IsLoopback() || ip.To4() == nil && n.IP.To4() != nil) {
				ip = n.IP
			}
		}
	}
	return "http://" + net.JoinHostPort(ip.String(), strconv.Itoa(listening.Port))
}
