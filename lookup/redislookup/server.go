package redislookup

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/braid/braid/lookup"
)

// Server says where a source's keys are.
type Server struct {
	_      [0]func()
	url    string
	client redis.UniversalClient
}

// URL gives each source its own client, opened and closed with the app. The
// URL is redis://user:password@host:port/database, or rediss:// for TLS. If it
// names a node of a cluster, the whole cluster is used.
func URL(url string) Server { return Server{url: url} }

// Use shares a client, such as one for Sentinel, which the caller closes.
func Use(client redis.UniversalClient) Server { return Server{client: client} }

func (s Server) check() error {
	if s.client != nil {
		return nil
	}
	_, err := redis.ParseURL(s.url)
	if u, ok := errors.AsType[*url.Error](err); ok {
		err = u.Err // the rest repeats the URL, password and all
	}
	if err != nil {
		return fmt.Errorf("its URL is not like redis://host:6379: %w", err)
	}
	return nil
}

func (s Server) open(ctx context.Context) (redis.UniversalClient, error) {
	if s.client != nil {
		return s.client, nil
	}
	opts, err := redis.ParseURL(s.url)
	if err != nil {
		return nil, err
	}
	// Timeouts and retries are the lookup's.
	opts.ContextTimeoutEnabled, opts.MaxRetries, opts.DialerRetries = true, -1, 1
	client := redis.NewClient(opts)
	if err := client.Ping(ctx).Err(); err != nil {
		if redis.IsAuthError(err) || strings.Contains(err.Error(), "DB index is out of range") {
			err = lookup.Permanent(err)
		}
		return nil, errors.Join(err, client.Close())
	}
	// A server may refuse INFO, as proxies and narrow accounts do.
	info, err := client.Info(ctx, "cluster").Result()
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused {
		return nil, errors.Join(err, client.Close())
	}
	if !strings.Contains(info, "cluster_enabled:1") {
		return client, nil
	}
	if err := client.Close(); err != nil {
		return nil, err
	}
	return redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: []string{opts.Addr}, Username: opts.Username, Password: opts.Password, TLSConfig: opts.TLSConfig,
		Protocol: opts.Protocol, ClientName: opts.ClientName, PoolSize: opts.PoolSize,
		DialTimeout: opts.DialTimeout, ReadTimeout: opts.ReadTimeout, WriteTimeout: opts.WriteTimeout,
		ContextTimeoutEnabled: true,
	}), nil
}
