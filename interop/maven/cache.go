package maven

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
)

// cached returns the cache's folder for key, calling fill to make it if it is not there.
// A folder appears by a rename, so one that exists is complete.
func cached(ctx context.Context, kind, key string, fill func(dir string) error) (string, error) {
	root, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	root = filepath.Join(root, "braid")
	sum := sha256.Sum256([]byte(key))
	dir := filepath.Join(root, fmt.Sprintf("%s-v1-%x", kind, sum[:8]))
	if exists(dir) {
		return dir, nil
	}
	if err := os.MkdirAll(root, 0o750); err != nil {
		return "", err
	}
	// One lock for a kind, not for a key: two runs of Maven can corrupt its local repository.
	unlock, err := lock(ctx, filepath.Join(root, kind+".lock"))
	if err != nil {
		return "", err
	}
	defer unlock()
	if exists(dir) {
		return dir, nil
	}
	work, err := os.MkdirTemp(root, "partial-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(work) }()
	if err := fill(work); err != nil {
		return "", err
	}
	if err := os.Rename(work, dir); err != nil && !exists(dir) {
		return "", err
	}
	return dir, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
