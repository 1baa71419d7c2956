package httplookup_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/httplookup"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// outcome names what became of one key.
func outcome[K comparable, R any](t *testing.T, source lookup.Source[K, R], key K) (string, error) {
	t.Helper()
	r, err := source.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	rows, err := r.Read(t.Context(), []K{key})
	if _, permanent := errors.AsType[*resolve.PermanentError](err); permanent {
		return "bad key", err
	} else if err != nil {
		return "outage", err
	}
	return fmt.Sprint(rows[0]), nil
}

func TestKeysStayText(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/c/{id}/info", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "[%q,%q,%q]", r.PathValue("id"), r.FormValue("id"), r.Header.Get("X-Token"))
	})
	source := httplookup.JSONRows[string, string]("c", serve(t, mux.ServeHTTP)+"/c/{key}/info?id={key}", httplookup.Header("X-Token", "t"))
	for _, key := range []string{"a/b", "../x", "a b+c", "?x=1&id=2#f", "%2F", "é", "{key}", "..."} {
		if got, err := outcome(t, source, key); got != fmt.Sprint([]string{key, key, "t"}) {
			t.Errorf("%q: got %s, %v", key, got, err)
		}
	}
	for _, key := range []string{"", ".", ".."} {
		if got, _ := outcome(t, source, key); got != "bad key" {
			t.Errorf("%q: got %s", key, got)
		}
	}
}

func TestStatuses(t *testing.T) {
	source := httplookup.JSON[int, int]("c", serve(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Path[1:])
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(status)
		fmt.Fprint(w, "1")
	})+"/{key}")
	for status, want := range map[int]string{200: "[1]", 204: "[]", 404: "[]", 400: "bad key", 401: "outage", 429: "outage", 500: "outage", 503: "outage"} {
		if got, err := outcome(t, source, status); got != want {
			t.Errorf("status %d: got %s, %v, want %s", status, got, err, want)
		}
	}
	_, err := outcome(t, source, 429)
	if throttled, ok := errors.AsType[*resolve.ThrottledError](err); !ok || throttled.Pause != 7*time.Second {
		t.Errorf("Retry-After was not heeded: %v", err)
	}
}

func TestBodies(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a redirect left the host") })
	source := httplookup.JSON[string, string]("c", serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch body := r.FormValue("body"); body {
		case "cut":
			w.Header().Set("Content-Length", "9")
			fmt.Fprint(w, `"a`)
		case "moved":
			http.Redirect(w, r, elsewhere, http.StatusFound)
		default:
			fmt.Fprint(w, body)
		}
	})+"/?token=secret&body={key}", httplookup.MaxBody(10))
	for body, want := range map[string]string{`"12345678"`: "[12345678]", `"123456789"`: "bad key", "null": "[]", "<html>": "bad key", "cut": "outage", "moved": "outage"} {
		if got, err := outcome(t, source, body); got != want || strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("%s: got %s, %v, want %s", body, got, err, want)
		}
	}
}

func TestDescribeRefusesWrongURLs(t *testing.T) {
	for _, url := range []string{"http://a.example/c", "http://{key}.example/{key}", "http://a.example{key}", "a.example/{key}", "http://a.example/#{key}"} {
		if _, err := httplookup.JSON[string, int]("c", url).Describe(); err == nil {
			t.Errorf("%s was accepted", url)
		}
	}
	if _, err := httplookup.JSON[string, int]("c", "http://a.example/{key}", httplookup.Header("A", "b\r\nC: d")).Describe(); err == nil {
		t.Error("a header with a line break was accepted")
	}
}
