// Package hbaselookup looks rows up in HBase through its REST gateway, a batch
// with multiget.
//
//	cities := hbaselookup.Rows[string]("http://localhost:8080", "cities",
//		func(cells map[string][]byte) (City, error) { return City{Name: string(cells["info:name"])}, nil })
//
// The gateway takes row keys as UTF-8 text and reads a last "*" as a wildcard, so
// other keys are refused as bad records.
package hbaselookup

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/httplookup"
	"github.com/braid/braid/lookup/internal/keytext"
	"github.com/braid/braid/lookup/internal/web"
)

// maxQuery leaves room for headers within the 8 KiB that web servers commonly
// allow. A longer batch takes several requests.
const maxQuery = 6000

// Rows returns a source for a table, which is also its name. decode gets the
// newest value of each of a row's cells, by "family:qualifier".
func Rows[K lookup.TextKey, R any](gatewayURL, table string, decode func(cells map[string][]byte) (R, error), opts ...httplookup.Option) lookup.Source[K, R] {
	s := &source[K, R]{url: gatewayURL, table: table, decode: decode, settings: web.Configure(opts)}
	if decode == nil {
		s.settings.Err = errors.Join(s.settings.Err, errors.New("its decode function is nil"))
	}
	return s
}

type source[K comparable, R any] struct {
	url, table string
	decode     func(map[string][]byte) (R, error)
	settings   web.Settings
}

func (s *source[K, R]) Describe() (lookup.Info, error) {
	_, err := web.CheckURL(s.url)
	return lookup.Info{Name: s.table}, errors.Join(err, s.settings.Err)
}

func (s *source[K, R]) Open(ctx context.Context) (lookup.Reader[K, R], error) {
	base, err := web.CheckURL(s.url)
	if err = errors.Join(err, s.settings.Err); err != nil {
		return nil, lookup.Permanent(err)
	}
	table := base.JoinPath(url.PathEscape(s.table))
	r := &reader[K, R]{Caller: s.settings.Open(), url: table.JoinPath("multiget"), decode: s.decode}
	// The gateway can report a missing table as missing rows, so ask for it.
	reply, err := r.Do(ctx, table.JoinPath("exists").String(), nil)
	if err == nil && reply.Status == http.StatusNotFound {
		err = lookup.Permanent(fmt.Errorf("there is no such table: %w", reply.Err()))
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

type reader[K comparable, R any] struct {
	*web.Caller
	url    *url.URL
	decode func(map[string][]byte) (R, error)
}

func (r *reader[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) {
	found := map[string][]R{}
	var query strings.Builder
	for _, key := range keys {
		text := keytext.Format(key)
		if text == "" { // HBase has no such row
			continue
		}
		if !utf8.ValidString(text) || strings.HasSuffix(text, "*") {
			return nil, lookup.Permanent(errors.New(`the REST gateway cannot be asked for a key that ends in "*" or is not UTF-8`))
		}
		// The gateway decodes twice, and in between splits at "/" and ",".
		param := "&row=" + url.QueryEscape(url.QueryEscape(text))
		if query.Len() > 0 && query.Len()+len(param) > maxQuery {
			if err := r.multiget(ctx, query.String(), found); err != nil {
				return nil, err
			}
			query.Reset()
		}
		query.WriteString(param)
	}
	if query.Len() > 0 {
		if err := r.multiget(ctx, query.String(), found); err != nil {
			return nil, err
		}
	}
	rows := make([][]R, len(keys))
	for i, key := range keys {
		rows[i] = found[keytext.Format(key)]
	}
	return rows, nil
}

func (r *reader[K, R]) multiget(ctx context.Context, query string, found map[string][]R) error {
	u := *r.url
	u.RawQuery = strings.TrimPrefix(u.RawQuery+query, "&")
	reply, err := r.Do(ctx, u.String(), nil)
	if err != nil {
		return err
	}
	if reply.Status == http.StatusNotFound {
		if bytes.HasPrefix(reply.Body, []byte("No rows found")) {
			return nil
		}
		return reply.Err()
	}
	var set struct {
		Row []struct {
			Key  []byte `json:"key"`
			Cell []struct {
				Column []byte `json:"column"`
				Value  []byte `json:"$"`
			}
		}
	}
	if err := json.Unmarshal(reply.Body, &set); err != nil || set.Row == nil {
		return fmt.Errorf("this is no answer to a multiget: %w", reply.Err())
	}
	for _, stored := range set.Row {
		cells := make(map[string][]byte, len(stored.Cell))
		for _, cell := range stored.Cell {
			cells[string(cell.Column)] = cell.Value
		}
		row, err := r.decode(cells)
		if err != nil {
			return lookup.Permanent(fmt.Errorf("decode the row: %w", err))
		}
		found[string(stored.Key)] = []R{row}
	}
	return nil
}
