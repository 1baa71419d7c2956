package httplookup

import (
	"errors"
	"fmt"
	"math"
	"net/http"

	"golang.org/x/net/http/httpguts"

	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/lookup/internal/web"
)

// Option tunes the requests of a source of this package, of eslookup or of
// hbaselookup.
type Option struct{ box }

type box = opaque.Box[func(*web.Settings)]

func option(set func(*web.Settings)) Option { return Option{opaque.Wrap[box](set)} }

// Header sets a header on every request, such as Authorization.
func Header(name, value string) Option {
	return option(func(s *web.Settings) {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			s.Err = errors.Join(s.Err, fmt.Errorf("header %q has a character that HTTP does not allow, such as a line break", name))
		}
		s.Header.Set(name, value)
	})
}

// Client sends the requests through client, for TLS settings or tokens that are
// renewed. The default client follows redirects only on the same host.
func Client(client *http.Client) Option {
	return option(func(s *web.Settings) { s.Client = client })
}

// MaxBody bounds a response, after decompression. A key whose response is larger
// makes its records bad records. The default is 8 MiB.
func MaxBody(bytes int64) Option {
	return option(func(s *web.Settings) {
		if bytes <= 0 {
			s.Err = errors.Join(s.Err, errors.New("httplookup.MaxBody must be positive"))
		}
		s.MaxBody = min(bytes, math.MaxInt64-1)
	})
}
