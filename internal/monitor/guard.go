package monitor

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// Loopback reports whether a host name or address can only mean this machine.
// It looks nothing up, since an answer from DNS can change.
func Loopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || strings.EqualFold(host, "localhost")
}

// guard protects a route that can show what records hold.
func guard(token string, next http.HandlerFunc) http.HandlerFunc {
	want := sha256.Sum256([]byte(token))
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(strings.TrimSpace(given)))
		switch {
		case token == "" && !local(r):
			refuse(w, http.StatusForbidden, "with no HTTP token set, this is served only to direct callers on loopback, as localhost (give the app a token)")
		case token != "" && (!strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1):
			w.Header().Set("WWW-Authenticate", `Bearer realm="braid"`)
			refuse(w, http.StatusUnauthorized, "this needs the app's HTTP token, in the header Authorization: Bearer TOKEN")
		default:
			next(w, r)
		}
	}
}

// local reports whether a request is from somebody on this machine. Its address
// does not settle that. A proxy calls from loopback on behalf of anyone; so does
// a browser, for a foreign page, which can read the answer if its own name has
// been made to resolve to loopback. That name is then in Host.
func local(r *http.Request) bool {
	for _, header := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip", "Via"} {
		if r.Header.Get(header) != "" {
			return false
		}
	}
	from, err := netip.ParseAddrPort(r.RemoteAddr)
	return err == nil && from.Addr().IsLoopback() && Loopback((&url.URL{Host: r.Host}).Hostname()) && r.Header.Get("Sec-Fetch-Site") != "cross-site"
}
