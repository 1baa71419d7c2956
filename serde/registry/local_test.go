package registry_test

import (
	"encoding/json/jsontext"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/braid/braid/serde/registry"
)

func request(l *registry.Local, method, path, contentType, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", contentType)
	l.ServeHTTP(w, r)
	return w
}

func TestRESTAPI(t *testing.T) {
	var local registry.Local
	for _, step := range []struct {
		call, body string
		status     int
		reply      string
	}{
		{"GET /subjects", ``, 200, `[]`},
		{"POST /subjects/a/versions", `{"schema":"[\"int\"]"}`, 200, `{"id":1}`},
		{"POST /subjects/a/versions", `{"schema":"[ \"int\" ]","schemaType":"AVRO"}`, 200, `{"id":1}`},
		{"POST /subjects/a/versions", `{"schema":"{}","schemaType":"JSON"}`, 200, `{"id":2}`},
		{"POST /subjects/b/versions", `{"schema":"[\"int\"]"}`, 200, `{"id":1}`},
		{"POST /subjects/b", `{"schema":"[\"int\"]"}`, 200, `{"subject":"b","version":1,"id":1,"schema":"[\"int\"]"}`},
		{"GET /subjects", ``, 200, `["a","b"]`},
		{"GET /subjects/a/versions", ``, 200, `[1,2]`},
		{"GET /subjects/a/versions/latest", ``, 200, `{"subject":"a","version":2,"id":2,"schemaType":"JSON","schema":"{}"}`},
		{"GET /schemas/ids/1", ``, 200, `{"schema":"[\"int\"]"}`},
		{"GET /schemas/ids/3", ``, 404, `40403`},
		{"GET /subjects/c/versions", ``, 404, `40401`},
		{"GET /subjects/a/versions/3", ``, 404, `40402`},
		{"GET /subjects/a/versions/0", ``, 422, `42202`},
		{"POST /subjects/b", `{"schema":"\"long\""}`, 404, `40403`},
		{"POST /subjects/a/versions", `{"schema":"{"}`, 422, `42201`},
		{"POST /subjects/a/versions", `{"schema":"\"X\"","references":[{"name":"X","subject":"b","version":2}]}`, 422, `no version 2`},
	} {
		method, path, _ := strings.Cut(step.call, " ")
		w := request(&local, method, path, "application/vnd.schemaregistry.v1+json", step.body)
		if w.Code != step.status || !strings.Contains(w.Body.String(), step.reply) {
			t.Errorf("%s %s: got %d %s; want %d %s", step.call, step.body, w.Code, w.Body, step.status, step.reply)
		}
	}
	if w := request(&local, "POST", "/subjects/a/versions", "text/plain", `{"schema":"\"int\""}`); w.Code != http.StatusUnsupportedMediaType {
		t.Errorf("a form post got %d", w.Code)
	}
}

func TestSubjectsStayText(t *testing.T) {
	_, url := serve(t, nil)
	c := connect(t, url)
	for _, subject := range []string{"a/b.proto", "a/versions", "..", "../x", "a?b=c#d", "100% ü"} {
		text := `{"title":"` + subject + `"}`
		register(t, c, subject, text)
		if s, err := c.Latest(t.Context(), subject); err != nil || s.Schema.Text != text {
			t.Errorf("%q holds %v, %v", subject, s, err)
		}
	}
}

func TestIDsSurviveARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data", "schemas.json")
	data := must(orders(must(registry.OpenLocal(path)).Client()).Append(nil, order{"a"}))

	c := must(registry.OpenLocal(path)).Client()
	if id := register(t, c, "other", "{}"); id != 2 || must(orders(c).Decode(data)).ID != "a" {
		t.Errorf("the next id is %d, want 2", id)
	}
	for text, part := range map[string]string{`{"version":2,"entries":7}`: "upgrade", `{"version":1,`: "damaged", `{}`: "damaged"} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := registry.OpenLocal(path)
		wantError(t, err, false, part)
	}
}

func TestSchemaThatCannotBeStoredGetsNoID(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	c := must(registry.OpenLocal(filepath.Join(dir, "schemas.json"))).Client()
	if err := os.WriteFile(dir, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := orders(c).Append(nil, order{})
	wantError(t, err, true, "Cannot store")
	_, err = c.Schema(t.Context(), 1)
	wantError(t, err, false, "not in the schema registry")
}

// What the handler accepts, a client can fetch.
func FuzzRegistration(f *testing.F) {
	f.Add(`{"schema":"\"int\""}`)
	f.Add(`{"schema":"x","schemaType":"PROTOBUF","id":9,"references":[{"name":"n","subject":"a","version":1}]}`)
	f.Fuzz(func(t *testing.T, body string) {
		var local registry.Local
		register(t, local.Client(), "a", "{}")
		w := request(&local, "POST", "/subjects/b/versions", "application/json", body)
		if w.Code >= 500 || !jsontext.Value(w.Body.Bytes()).IsValid() {
			t.Fatalf("got %d %s", w.Code, w.Body)
		}
		if _, err := local.Client().Latest(t.Context(), "b"); (err == nil) != (w.Code == 200) {
			t.Fatalf("got %d, and then %v", w.Code, err)
		}
	})
}
