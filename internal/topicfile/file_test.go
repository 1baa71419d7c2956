package topicfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestBadOptionsLeaveTheOldFile(t *testing.T) {
	f := File{Path: filepath.Join(t.TempDir(), "a.csv"), Codec: Untyped}
	f.Options.Delimiter = '"'
	if err := os.WriteFile(f.Path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := f.Create()
	if data, _ := os.ReadFile(f.Path); err == nil || string(data) != "old" {
		t.Errorf("got %q, %v", data, err)
	}
}
