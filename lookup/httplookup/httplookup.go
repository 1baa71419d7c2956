// Package httplookup looks rows up in a web service that answers in JSON.
//
//	customers := httplookup.JSON[string, Customer]("customers", "https://crm.example/customers/{key}")
//
// Status 404 or 204, or a body of null, is "no such row". Statuses 400, 410, 413,
// 414, 422 and 431, and a body that does not decode, are the key's fault. Any
// other failure, 429 and 5xx among them, is an outage, and Retry-After is heeded.
package httplookup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/internal/keytext"
	"github.com/braid/braid/lookup/internal/web"
	"github.com/braid/braid/serde"
)

const placeholder = "{key}"

// JSON returns a source that GETs one row per key. The key, escaped, replaces
// {key} in the path or the query of the URL. name identifies the source.
func JSON[K lookup.TextKey, R any](name, url string, opts ...Option) lookup.Source[K, R] {
	row := serde.JSON[R]()
	return newSource[K](name, url, opts, func(body []byte) ([]R, error) {
		r, err := row.Decode(body)
		return []R{r}, err
	})
}

// JSONRows is [JSON] for a service that answers with an array of rows.
func JSONRows[K lookup.TextKey, R any](name, url string, opts ...Option) lookup.Source[K, R] {
	return newSource[K](name, url, opts, serde.JSON[[]R]().Decode)
}

type source[K comparable, R any] struct {
	name, url string
	settings  web.Settings
	decode    func([]byte) ([]R, error)
}

func newSource[K comparable, R any](name, url string, opts []Option, decode func([]byte) ([]R, error)) *source[K, R] {
	return &source[K, R]{name: name, url: url, settings: web.Configure(opts), decode: decode}
}

func (s *source[K, R]) Describe() (lookup.Info, error) {
	// A brace is not valid in a host or a user name, so no key can choose the server.
	u, err := web.CheckURL(s.url)
	if err == nil && !strings.Contains(u.Path+"?"+u.RawQuery, placeholder) {
		err = errors.New("its URL needs {key} in the path or the query")
	}
	return lookup.Info{Name: s.name, MaxKeys: 1}, errors.Join(err, s.settings.Err)
}

func (s *source[K, R]) Open(context.Context) (lookup.Reader[K, R], error) {
	if _, err := s.Describe(); err != nil {
		return nil, lookup.Permanent(err)
	}
	return &reader[K, R]{source: s, Caller: s.settings.Open()}, nil
}

// address fills the URL in. Escaping cannot keep an empty segment, "." or ".."
// from naming another resource, so a key that makes one is refused.
func (s *source[K, R]) address(key string) (string, error) {
	escaped := strings.ReplaceAll(url.QueryEscape(key), "+", "%20")
	path, _, _ := strings.Cut(s.url, "?")
	for segment := range strings.SplitSeq(path, "/") {
		if filled := strings.ReplaceAll(segment, placeholder, escaped); filled != segment && strings.HasPrefix("..", filled) {
			return "", lookup.Permanent(fmt.Errorf("%q cannot be a segment of a URL's path (put {key} in the query, or filter such records out)", filled))
		}
	}
	return strings.ReplaceAll(s.url, placeholder, escaped), nil
}

type reader[K comparable, R any] struct {
	*source[K, R]
	*web.Caller
}

func (r *reader[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) {
	rows := make([][]R, len(keys))
	for i, key := range keys {
		address, err := r.address(keytext.Format(key))
		if err != nil {
			return nil, err
		}
		reply, err := r.Do(ctx, address, nil)
		if err != nil {
			return nil, err
		}
		if reply.Status == http.StatusNotFound || reply.Status == http.StatusNoContent || string(bytes.TrimSpace(reply.Body)) == "null" {
			continue
		}
		if rows[i], err = r.decode(reply.Body); err != nil {
			return nil, lookup.Permanent(fmt.Errorf("decode the response: %w", err))
		}
	}
	return rows, nil
}
