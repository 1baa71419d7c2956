package registry_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/braid/braid/serde/registry"
)

func TestHeaderReplacesAndIsChecked(t *testing.T) {
	var local registry.Local
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Values("Pool"); !slices.Equal(got, []string{"new"}) {
			t.Errorf("the header is %q", got)
		}
		local.ServeHTTP(w, r)
	}))
	defer server.Close()
	register(t, connect(t, server.URL, registry.Header("Pool", "old"), registry.Header("pool", "new")), "a", "{}")

	err := new(registry.Client).Connect(server.URL, registry.Header("Token", "s3cret\n"))
	if err == nil || !strings.Contains(err.Error(), `"Token"`) || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v, want an error with the name and not the value", err)
	}
}
