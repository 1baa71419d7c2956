package registry

import (
	"bytes"
	"encoding/json/v2"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// ServeHTTP serves the part of Confluent's REST API that serializers use:
// schemas by id, subjects and their versions, look-up and registration.
func (l *Local) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.routesOnce.Do(func() {
		l.routes = http.NewServeMux()
		route(l, "GET /schemas/ids/{id}", l.getSchema)
		route(l, "GET /subjects", l.getSubjects)
		route(l, "GET /subjects/{subject}/versions", l.getVersions)
		route(l, "GET /subjects/{subject}/versions/{version}", l.getVersion)
		route(l, "POST /subjects/{subject}", l.postLookup)
		route(l, "POST /subjects/{subject}/versions", func(r *http.Request, doc document) (document, *failure) {
			doc, f := l.register(r.PathValue("subject"), doc)
			return document{ID: doc.ID}, f
		})
	})
	l.routes.ServeHTTP(w, r)
}

// route runs handle under the lock, which is never held while a peer is awaited.
func route[R any](l *Local, pattern string, handle func(*http.Request, document) (R, *failure)) {
	l.routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		var reply R
		doc, f := readDocument(w, r)
		if f == nil {
			l.mu.Lock()
			reply, f = handle(r, doc)
			l.mu.Unlock()
		}
		w.Header().Set("Content-Type", contentType)
		if f == nil {
			_ = json.MarshalWrite(w, reply) // fails only if the peer has gone
			return
		}
		status := f.Code
		for status >= 1000 {
			status /= 10
		}
		w.WriteHeader(status)
		_ = json.MarshalWrite(w, f)
	})
}

func readDocument(w http.ResponseWriter, r *http.Request) (doc document, f *failure) {
	if r.Method != http.MethodPost {
		return doc, nil
	}
	// This also keeps a web page from posting a form to a registry on loopback.
	if t, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); !strings.HasSuffix(t, "json") {
		return doc, &failure{http.StatusUnsupportedMediaType, "Send Content-Type: " + contentType}
	}
	if err := json.UnmarshalRead(http.MaxBytesReader(w, r.Body, maxBody), &doc); err != nil {
		return doc, &failure{codeInvalidSchema, "Invalid request: " + err.Error()}
	}
	f = doc.normalize()
	return doc, f
}

var (
	noSubject = &failure{codeNoSubject, "Subject not found"}
	noSchema  = &failure{codeNoSchema, "Schema not found"}
)

func (l *Local) getSchema(r *http.Request, _ document) (document, *failure) {
	for _, e := range l.entries {
		if strconv.Itoa(e.ID) == r.PathValue("id") {
			return document{Type: e.Type, Text: e.Text, References: e.References}, nil
		}
	}
	return document{}, noSchema
}

func (l *Local) getSubjects(*http.Request, document) ([]string, *failure) {
	var subjects []string
	for _, e := range l.entries {
		subjects = append(subjects, e.Subject)
	}
	slices.Sort(subjects)
	return slices.Compact(subjects), nil
}

func (l *Local) getVersions(r *http.Request, _ document) ([]int, *failure) {
	var versions []int
	for _, e := range l.subject(r.PathValue("subject")) {
		versions = append(versions, e.Version)
	}
	if versions == nil {
		return nil, noSubject
	}
	return versions, nil
}

func (l *Local) getVersion(r *http.Request, _ document) (document, *failure) {
	versions := l.subject(r.PathValue("subject"))
	if len(versions) == 0 {
		return document{}, noSubject
	}
	text := r.PathValue("version")
	n, err := strconv.Atoi(text)
	switch {
	case text == "latest" || n == -1:
		n = len(versions)
	case err != nil || n < 1:
		return document{}, &failure{codeInvalidVersion, `A version is a positive number or "latest"`}
	case n > len(versions):
		return document{}, &failure{codeNoVersion, "Version not found"}
	}
	return versions[n-1], nil
}

func (l *Local) postLookup(r *http.Request, doc document) (document, *failure) {
	versions := l.subject(r.PathValue("subject"))
	if len(versions) == 0 {
		return document{}, noSubject
	}
	if i := slices.IndexFunc(versions, doc.sameSchema); i >= 0 {
		return versions[i], nil
	}
	return document{}, noSchema
}

// conn goes through the handler, so that tests run the client that production does.
func (l *Local) conn() *conn {
	return &conn{
		settings: settings{header: http.Header{}, timeout: defaultTimeout},
		servers:  []server{{base: "local://registry"}},
		http:     &http.Client{Transport: direct{l}},
	}
}

// direct is a transport that calls a handler.
type direct struct{ handler http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := &recorder{header: http.Header{}, status: http.StatusOK}
	d.handler.ServeHTTP(w, r.Clone(r.Context()))
	return &http.Response{StatusCode: w.status, Header: w.header, Body: io.NopCloser(&w.Buffer), Request: r}, nil
}

type recorder struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *recorder) Header() http.Header    { return r.header }
func (r *recorder) WriteHeader(status int) { r.status = status }
