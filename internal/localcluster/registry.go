package localcluster

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/braid/braid/serde/registry"
)

// Registry serves the schemas of a folder to this process, on loopback. It locks
// and reads their file for each call, so that processes agree on every id.
// Clients cache what they learn, so calls are few.
type Registry struct {
	URL    string
	path   string
	server *http.Server
	mu     sync.Mutex
}

// ServeRegistry starts the registry of a folder that exists.
func ServeRegistry(dir string) (*Registry, error) {
	r := &Registry{path: filepath.Join(dir, "schemas.json")}
	if _, err := registry.OpenLocal(r.path); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("start the local schema registry: %w", err)
	}
	r.URL, r.server = "http://"+listener.Addr().String(), &http.Server{ReadTimeout: 5 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if err := r.serve(w, req); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	})}
	go func() { _ = r.server.Serve(listener) }() // ends with Close
	return r, nil
}

func (r *Registry) serve(w http.ResponseWriter, req *http.Request) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	lock, err := vfs.Default.Lock(r.path + ".lock")
	for ; err != nil; lock, err = vfs.Default.Lock(r.path + ".lock") {
		if _, cannotCreate := errors.AsType[*os.PathError](err); cannotCreate || req.Context().Err() != nil {
			return err
		}
		time.Sleep(5 * time.Millisecond)
	}
	defer lock.Close()
	local, err := registry.OpenLocal(r.path)
	if err == nil {
		local.ServeHTTP(w, req)
	}
	return err
}

// Close stops serving.
func (r *Registry) Close() error { return r.server.Close() }
