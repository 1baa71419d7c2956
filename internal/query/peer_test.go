package query

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/braid/braid/internal/assign"
)

func TestAStrangeReplyIsNeverAnEmptyAnswer(t *testing.T) {
	for _, c := range []struct {
		code       int
		body, want string
		retry      bool
	}{
		{200, `{}`, "does not answer as an instance does", false},
		{200, `<html>`, "does not answer as an instance does", false},
		{404, `not found`, "advertise the URL", false},
		{307, ``, "HTTP status 307", false},
		{401, `{"error":"x"}`, "same HTTP token", false},
		{502, `bad gateway`, "HTTP status 502", true},
		{200, `{"error":"moving","retry":true}`, "moving", true},
		{200, `{"error":"disk failed"}`, "disk failed", false},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != PeerPath {
				t.Errorf("followed a redirect to %s", r.URL)
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.code)
			fmt.Fprint(w, c.body)
		}))
		_, err := New("app", "token", nil).readThere(t.Context(), assign.Identity{Address: server.URL}, Request{})
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrUnavailable) != c.retry {
			t.Errorf("%d %s: got %v; want %q, retryable %v", c.code, c.body, err, c.want, c.retry)
		}
		server.Close()
	}
}
