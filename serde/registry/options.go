package registry

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/net/http/httpguts"
)

// Option configures the connection to a registry.
type Option struct{ apply func(*settings) }

type settings struct {
	user    *url.Userinfo
	token   func(context.Context) (string, error)
	header  http.Header
	tls     *tls.Config
	timeout time.Duration
	errs    []error
}

// BasicAuth sends a user and password, or an API key and secret, with every
// call. They may instead be given in the URL.
func BasicAuth(user, password string) Option {
	return Option{func(s *settings) { s.user = url.UserPassword(user, password) }}
}

// BearerToken sends a fixed token with every call.
func BearerToken(token string) Option {
	return BearerTokenFunc(func(context.Context) (string, error) { return token, nil })
}

// BearerTokenFunc asks token before every call, so that it can renew one that
// expires. It must be safe for concurrent use, and return when ctx ends.
func BearerTokenFunc(token func(ctx context.Context) (string, error)) Option {
	return Option{func(s *settings) { s.token = token }}
}

// Header sets a header on every call, for a gateway that routes by one. It
// replaces an earlier one of the same name.
func Header(name, value string) Option {
	return Option{func(s *settings) {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			s.errs = append(s.errs, fmt.Errorf("header %q has a character that HTTP does not allow, such as a line break", name))
		}
		s.header.Set(name, value)
	}}
}

// TLS sets the authorities to trust and the client certificate for https URLs.
// The default trusts the system's authorities.
func TLS(config *tls.Config) Option {
	return Option{func(s *settings) { s.tls = config.Clone() }}
}

// Timeout bounds one attempt at a call; a call makes up to three. The default
// is two seconds. A task does nothing else meanwhile, so keep it short.
func Timeout(d time.Duration) Option {
	return Option{func(s *settings) { s.timeout = d }}
}
