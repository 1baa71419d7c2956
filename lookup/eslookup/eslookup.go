// Package eslookup looks documents up by id in Elasticsearch or OpenSearch, a
// batch in one _mget request.
//
//	products := eslookup.Documents[string, Product]("http://localhost:9200", "products")
//
// Only "found": false is "no such row". A missing index or a failed shard is an
// outage, and an index that is missing at start-up stops the app.
package eslookup

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"unicode/utf8"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/httplookup"
	"github.com/braid/braid/lookup/internal/keytext"
	"github.com/braid/braid/lookup/internal/web"
	"github.com/braid/braid/serde"
)

// Documents returns a source whose rows are the _source of an index's documents,
// decoded as JSON. Its name is the index.
func Documents[K lookup.TextKey, R any](serverURL, index string, opts ...httplookup.Option) lookup.Source[K, R] {
	return &source[K, R]{url: serverURL, index: index, settings: web.Configure(opts)}
}

type source[K comparable, R any] struct {
	url, index string
	settings   web.Settings
}

func (s *source[K, R]) Describe() (lookup.Info, error) {
	_, err := web.CheckURL(s.url)
	return lookup.Info{Name: s.index}, errors.Join(err, s.settings.Err)
}

func (s *source[K, R]) Open(ctx context.Context) (lookup.Reader[K, R], error) {
	base, err := web.CheckURL(s.url)
	if err = errors.Join(err, s.settings.Err); err != nil {
		return nil, lookup.Permanent(err)
	}
	r := &reader[K, R]{Caller: s.settings.Open(), url: base.JoinPath(url.PathEscape(s.index), "_mget").String(), row: serde.JSON[R]()}
	// Any id shows whether the index is there, with no right beyond reading.
	if _, err := r.mget(ctx, []string{"0"}); err != nil {
		if errors.Is(err, errNoIndex) {
			err = lookup.Permanent(err)
		}
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

var errNoIndex = errors.New("there is no such index")

type reader[K comparable, R any] struct {
	*web.Caller
	url string
	row serde.Serde[R]
}

type document struct {
	Found  *bool          `json:"found"`
	Source jsontext.Value `json:"_source"`
	Error  struct {
		Type   string `json:"type"`
		Reason string `json:"reason"`
	} `json:"error"`
}

func (r *reader[K, R]) mget(ctx context.Context, ids []string) ([]document, error) {
	body, err := json.Marshal(map[string][]string{"ids": ids})
	if err != nil {
		return nil, lookup.Permanent(err)
	}
	reply, err := r.Do(ctx, r.url, body)
	if err != nil {
		return nil, err
	}
	if reply.Status == http.StatusNotFound {
		return nil, fmt.Errorf("%w: %w", errNoIndex, reply.Err())
	}
	var result struct {
		Docs []document `json:"docs"`
	}
	err = json.Unmarshal(reply.Body, &result, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if err != nil || len(result.Docs) != len(ids) {
		return nil, fmt.Errorf("this is no answer to an _mget of %d ids: %w", len(ids), reply.Err())
	}
	for _, doc := range result.Docs {
		if doc.Error.Type == "index_not_found_exception" {
			return nil, fmt.Errorf("%w: %.200q", errNoIndex, doc.Error.Reason)
		} else if doc.Found == nil {
			return nil, fmt.Errorf("a document could not be read: %.100s: %.200q", doc.Error.Type, doc.Error.Reason)
		}
	}
	return result.Docs, nil
}

func (r *reader[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) {
	rows := make([][]R, len(keys))
	var ids []string
	var positions []int
	for i, key := range keys {
		if id := keytext.Format(key); id != "" && utf8.ValidString(id) { // no document has any other id
			ids, positions = append(ids, id), append(positions, i)
		}
	}
	if len(ids) == 0 {
		return rows, nil
	}
	docs, err := r.mget(ctx, ids)
	if err != nil {
		return nil, err
	}
	for i, doc := range docs {
		if !*doc.Found {
			continue
		}
		if doc.Source == nil {
			return nil, lookup.Permanent(errors.New("the document has no _source (enable it in the index's mapping)"))
		}
		row, err := r.row.Decode(doc.Source)
		if err != nil {
			return nil, lookup.Permanent(fmt.Errorf("decode the document: %w", err))
		}
		rows[positions[i]] = []R{row}
	}
	return rows, nil
}
