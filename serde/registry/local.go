package registry

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// Local is a schema registry in this process, for tests and the embedded
// broker. Use it through [Client.ConnectLocal], or serve it as an
// [http.Handler]. It gives out ids and versions as Confluent's does, but checks
// no compatibility and has no authentication.
//
// The zero Local is empty, and keeps its schemas in memory only.
type Local struct {
	path string

	routesOnce sync.Once
	routes     *http.ServeMux

	mu      sync.Mutex
	entries []document // one for each version of each subject, oldest first
}

// localFile is the stored form of a Local.
type localFile struct {
	Version int        `json:"version"`
	Entries []document `json:"entries"`
}

const localFileVersion = 1

// OpenLocal returns a Local that keeps its schemas in a file, so that ids mean
// the same after a restart. The file is made at the first registration. Only one
// Local may use it at a time.
func OpenLocal(path string) (*Local, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return &Local{path: path}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("open the local schema registry: %w", err)
	}
	var file localFile
	err = json.Unmarshal(data, &file)
	if file.Version > localFileVersion {
		return nil, fmt.Errorf("local schema registry %s has format version %d, and this Braid reads %d; upgrade Braid", path, file.Version, localFileVersion)
	}
	if err == nil && file.Version != localFileVersion {
		err = errors.New("it has no format version")
	}
	if err != nil {
		return nil, fmt.Errorf("local schema registry %s is damaged: %w; restore it, or delete it with the topics that use it", path, err)
	}
	return &Local{path: path, entries: file.Entries}, nil
}

// Client returns a new client that is connected to l.
func (l *Local) Client() *Client {
	c := new(Client)
	c.ConnectLocal(l)
	return c
}

// where returns the entries that pass keep, oldest first. The caller holds mu.
func (l *Local) where(keep func(document) bool) []document {
	return slices.DeleteFunc(slices.Clone(l.entries), func(d document) bool { return !keep(d) })
}

func (l *Local) subject(name string) []document {
	return l.where(func(d document) bool { return d.Subject == name })
}

// register gives one schema the same id in every subject. The caller holds mu.
func (l *Local) register(subject string, doc document) (document, *failure) {
	for _, ref := range doc.References {
		if ref.Version < 1 || ref.Version > len(l.subject(ref.Subject)) {
			return doc, &failure{codeInvalidSchema, fmt.Sprintf("Invalid schema: subject %q has no version %d", ref.Subject, ref.Version)}
		}
	}
	doc.Subject, doc.Version, doc.ID = subject, len(l.subject(subject))+1, 1
	for _, e := range l.entries {
		doc.ID = max(doc.ID, e.ID+1)
	}
	for _, e := range l.where(doc.sameSchema) {
		if e.Subject == subject {
			return e, nil
		}
		doc.ID = e.ID
	}
	entries := append(slices.Clip(l.entries), doc)
	if err := l.save(entries); err != nil {
		return doc, &failure{codeStore, "Cannot store the schema: " + err.Error()}
	}
	l.entries = entries
	return doc, nil
}

func (d document) sameSchema(e document) bool {
	return d.Type == e.Type && d.Text == e.Text && slices.Equal(d.References, e.References)
}

// normalize makes schemas that differ only in spacing the same.
func (d *document) normalize() *failure {
	switch d.Type = d.Type.onWire(); d.Type.orAvro() {
	case TypeAvro, TypeJSON:
		text := jsontext.Value(d.Text)
		if err := text.Compact(); err != nil {
			return &failure{codeInvalidSchema, "Invalid schema: " + err.Error()}
		}
		d.Text = string(text)
	case TypeProtobuf:
		if d.Text == "" {
			return &failure{codeInvalidSchema, "Invalid schema: it is empty"}
		}
	default:
		return &failure{codeInvalidSchema, fmt.Sprintf("Invalid schema type %q", d.Type)}
	}
	return nil
}

// save makes the entries durable before any record can carry a new id.
func (l *Local) save(entries []document) error {
	if l.path == "" {
		return nil
	}
	data, err := json.Marshal(localFile{Version: localFileVersion, Entries: entries}, jsontext.WithIndent("\t"))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(l.path), 0o755); err != nil {
		return err
	}
	f, err := os.Create(l.path + ".new")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), l.path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(l.path)); err == nil {
		_ = dir.Sync() // not every system can sync a folder
		_ = dir.Close()
	}
	return nil
}
