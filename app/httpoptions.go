package app

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/braid/braid/internal/monitor"
)

// HTTP serves [App.Handler] while the app runs. The address is host:port. A
// port alone, as "8080" or ":8080", listens on loopback only; any host off
// loopback, such as "0.0.0.0:8080", needs [HTTPToken]. Port 0 takes a free one,
// and the log says which. By default, or with "", nothing is served.
func HTTP(addr string) Option { return Option{func(s *settings) { s.http.addr = addr }} }

// HTTPToken is the bearer token for all that can show what records hold: state,
// status, the live page's figures and profiles. Give all instances the same one.
// With none, the default, those are served only to callers on loopback.
func HTTPToken(token string) Option { return Option{func(s *settings) { s.http.token = token }} }

// Pprof adds Go's profiles to [App.Handler], under /debug/pprof/.
func Pprof() Option { return Option{func(s *settings) { s.http.pprof = true }} }

// Advertise is the URL at which other instances reach this one's [App.Handler],
// to query the state that it holds, such as "http://10.0.0.7:8080". The default
// is the address of [HTTP], with this machine's first network address in place of
// a wildcard. A handler that you mount yourself has no default.
func Advertise(url string) Option { return Option{func(s *settings) { s.address = url }} }

type httpSettings struct {
	addr, token string
	pprof       bool
}

// checkHTTP also completes the addresses.
func (s *settings) checkHTTP() error {
	var errs []error
	h := &s.http
	if strings.ContainsFunc(h.token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		errs = append(errs, errors.New("the HTTP token has a space, a line break or a character outside ASCII, which a header cannot carry"))
	}
	if given := h.addr; given != "" {
		host, port, err := net.SplitHostPort(given)
		if err != nil {
			port = given
		}
		host = cmp.Or(host, "127.0.0.1")
		h.addr = net.JoinHostPort(host, port)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			errs = append(errs, fmt.Errorf("HTTP address %q: want a port or host:port, such as 8080 or 0.0.0.0:8080", given))
		} else if h.token == "" && !monitor.Loopback(host) {
			errs = append(errs, fmt.Errorf("HTTP address %q is off loopback, where anyone could read the app's state (set an HTTP token)", given))
		}
	}
	if s.address != "" {
		u, err := url.Parse(s.address)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(s.address, "?#") {
			// The URL is not quoted, since it may hold a password.
			errs = append(errs, errors.New("the advertised URL: want http:// or https://, a host, and at most a port and a path, such as http://10.0.0.7:8080"))
		} else if h.token == "" && !monitor.Loopback(u.Hostname()) {
			errs = append(errs, fmt.Errorf("the advertised URL %q is off loopback, where state is served only with a token (set an HTTP token)", s.address))
		}
		s.address = strings.TrimRight(s.address, "/")
	}
	return errors.Join(errs...)
}
