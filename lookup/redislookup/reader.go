package redislookup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/internal/keytext"
)

// scanStep is the number of keys that a preload asks for at a time.
const scanStep = 1000

type reader[K comparable, R any] struct {
	*source[K, R]
	client redis.UniversalClient
}

func (r *reader[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) {
	pipe := r.client.Pipeline()
	answers := make([]answer[R], len(keys))
	for i, key := range keys {
		answers[i] = r.ask(ctx, pipe, r.prefix+keytext.Format(key))
	}
	// Exec gives only the first error, so each reply is checked as well.
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) && !isWrongType(err) {
		return nil, err
	}
	rows := make([][]R, len(keys))
	for i, answer := range answers {
		var err error
		if rows[i], err = answer(); err != nil {
			if isWrongType(err) {
				err = lookup.Permanent(err)
			}
			return nil, fmt.Errorf("key %.200q: %w", r.prefix+keytext.Format(keys[i]), err)
		}
	}
	return rows, nil
}

func isWrongType(err error) bool { return redis.HasErrorPrefix(err, "WRONGTYPE") }

var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`)

func (r *reader[K, R]) Scan(ctx context.Context, share lookup.Share[K], add func(K, R)) error {
	var mu sync.Mutex
	var keys []K
	seen := map[K]bool{} // SCAN may give a key twice
	list := func(ctx context.Context, node redis.Cmdable) error {
		names := node.Scan(ctx, 0, globEscaper.Replace(r.prefix)+"*", scanStep).Iterator()
		for name := range names.Vals(ctx) {
			key, ok := keytext.Parse[K](strings.TrimPrefix(name, r.prefix))
			mu.Lock()
			if ok && !seen[key] && share.Owns(key) {
				seen[key], keys = true, append(keys, key)
			}
			mu.Unlock()
		}
		return names.Err()
	}
	listNode := func(ctx context.Context, node *redis.Client) error { return list(ctx, node) }
	var err error
	switch client := r.client.(type) {
	case *redis.ClusterClient:
		err = client.ForEachMaster(ctx, listNode)
	case *redis.Ring:
		err = client.ForEachShard(ctx, listNode)
	default:
		err = list(ctx, client)
	}
	if err != nil {
		return err
	}
	for step := range slices.Chunk(keys, scanStep) {
		found, err := r.Read(ctx, step)
		if err != nil {
			return err
		}
		for i, rows := range found {
			for _, row := range rows {
				add(step[i], row)
			}
		}
	}
	return nil
}

func (r *reader[K, R]) Close() error {
	if r.server.client != nil {
		return nil
	}
	return r.client.Close()
}
