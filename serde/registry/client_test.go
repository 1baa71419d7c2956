package registry_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/braid/braid/serde/registry"
)

// gate stands before a registry that holds the order schema, and answers in its
// place while it has a fault.
type gate struct {
	local registry.Local
	fault atomic.Pointer[http.HandlerFunc]
	calls atomic.Int32
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	g.calls.Add(1)
	if f := g.fault.Load(); f != nil {
		(*f)(w, r)
		return
	}
	g.local.ServeHTTP(w, r)
}

func serve(t *testing.T, fault http.HandlerFunc) (*gate, string) {
	g := new(gate)
	register(t, g.local.Client(), "orders-value", orderSchema)
	if fault != nil {
		g.fault.Store(&fault)
	}
	server := httptest.NewServer(g)
	t.Cleanup(server.Close)
	return g, server.URL
}

func connect(t *testing.T, url string, opts ...registry.Option) *registry.Client {
	t.Helper()
	c := new(registry.Client)
	if err := c.Connect(url, append([]registry.Option{registry.Timeout(time.Minute)}, opts...)...); err != nil {
		t.Fatal(err)
	}
	return c
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func TestRegistryTroubleIsNeverABadRecord(t *testing.T) {
	for name, c := range map[string]struct {
		fault http.HandlerFunc
		calls int32
		part  string
	}{
		"server error":   {answer(500, `{"error_code":50001,"message":"store"}`), 3, "store"},
		"throttled":      {answer(429, ""), 3, "429"},
		"dropped":        {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, 3, "schema registry http"},
		"login page":     {answer(200, "<html>"), 3, "check the URL"},
		"empty object":   {answer(200, "{}"), 3, "check the URL"},
		"wrong password": {answer(401, ""), 1, "credentials refused"},
		"no permission":  {answer(403, `{"error_code":40301}`), 1, "credentials refused"},
		"proxy's 404":    {answer(404, "no such page"), 1, "check the URL"},
		"wrong path":     {answer(404, `{"error_code":404,"message":"HTTP 404 Not Found"}`), 1, "check the URL"},
		"redirect":       {answer(302, ""), 1, "302"},
		"rejected":       {answer(409, `{"error_code":409,"message":"incompatible"}`), 1, "incompatible"},
		"huge reply":     {answer(200, strings.Repeat(" ", 9<<20)), 1, "8 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, url := serve(t, c.fault)
			s := orders(connect(t, url))
			_, err := s.Decode([]byte(firstOrder))
			wantError(t, err, true, c.part)
			if got := g.calls.Load(); got != c.calls {
				t.Errorf("made %d calls, want %d", got, c.calls)
			}
			_, err = s.Append(nil, order{})
			wantError(t, err, true, c.part)

			g.fault.Store(nil)
			must(s.Decode([]byte(firstOrder)))
			must(s.Append(nil, order{}))
		})
	}
}

func TestSilentRegistryTimesOut(t *testing.T) {
	_, url := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	_, err := orders(connect(t, url, registry.Timeout(10*time.Millisecond))).Decode([]byte(firstOrder))
	wantError(t, err, true, url)
}

func TestCachedSchemasOutliveAnOutage(t *testing.T) {
	g, url := serve(t, nil)
	c := connect(t, url)
	s := orders(c)
	must(s.Append(nil, order{}))
	g.fault.Store(new(answer(503, "")))
	must(s.Decode(must(s.Append(nil, order{}))))
	must(orders(c).Decode([]byte(firstOrder)))
	if got := g.calls.Load(); got != 2 {
		t.Errorf("made %d calls, want a look-up and a fetch", got)
	}
}

func TestFailover(t *testing.T) {
	down, first := serve(t, answer(503, ""))
	_, second := serve(t, nil)
	must(orders(connect(t, first+", "+second+"/")).Append(nil, order{}))
	if got := down.calls.Load(); got != 1 {
		t.Errorf("the failed server got %d calls, want 1", got)
	}
}

func TestAuthentication(t *testing.T) {
	_, url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		if (user == "me" && password == "s3/cret") || r.Header.Get("Authorization")+r.Header.Get("Pool") == "Bearer s3cretp" {
			fmt.Fprint(w, `{"schema":"\"int\""}`)
			return
		}
		answer(401, fmt.Sprintf(`{"error_code":401,"message":%q}`, password+r.Header.Get("Authorization")))(w, r)
	})
	withUser := func(user string) string { return strings.Replace(url, "//", "//"+user+"@", 1) }
	must(connect(t, url, registry.BasicAuth("me", "s3/cret")).Schema(t.Context(), 1))
	must(connect(t, withUser("me:s3%2Fcret")).Schema(t.Context(), 1))
	must(connect(t, url, registry.BearerToken("s3cret"), registry.Header("Pool", "p")).Schema(t.Context(), 1))

	for _, c := range []*registry.Client{connect(t, withUser("me:s3wrong")), connect(t, url, registry.BearerToken("s3wrong"))} {
		_, err := c.Schema(t.Context(), 1)
		if !errors.Is(err, registry.ErrRefused) || strings.Contains(err.Error(), "s3") {
			t.Errorf("got %v", err)
		}
	}
	_, err := connect(t, url, registry.BearerTokenFunc(func(context.Context) (string, error) { return "", io.EOF })).Schema(t.Context(), 1)
	wantError(t, err, true, "bearer token")
}

func TestTLS(t *testing.T) {
	var local registry.Local
	server := httptest.NewUnstartedServer(&local)
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())

	must(orders(connect(t, server.URL, registry.TLS(&tls.Config{RootCAs: roots, Certificates: server.TLS.Certificates}))).Append(nil, order{}))
	_, err := orders(connect(t, server.URL)).Decode([]byte(firstOrder))
	wantError(t, err, true, "certificate")
	_, err = orders(connect(t, server.URL, registry.TLS(&tls.Config{RootCAs: roots}))).Decode([]byte(firstOrder))
	wantError(t, err, true, server.URL)
}

func TestConfigurationErrorsHoldNoSecret(t *testing.T) {
	var c registry.Client
	for _, url := range []string{"", "localhost:8081", "ftp://me:s3cret@localhost", "http://me:s3cret%@localhost", "http://me:12/s3cret@localhost", "http://me:12#s3cret@localhost"} {
		if err := c.Connect(url); err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q gave %v", url, err)
		}
	}
	err := c.Connect("http://me:s3cret@localhost", registry.BearerToken("t"), registry.TLS(&tls.Config{}), registry.Timeout(0))
	for _, part := range []string{"keep one", "use https", "positive"} {
		wantError(t, err, false, part)
	}
	if c.Connected() {
		t.Error("a failed Connect took effect")
	}
}

func TestBrokenReferencesAreNotABadRecord(t *testing.T) {
	referring := func(version int) string {
		return fmt.Sprintf(`{"schemaType":"JSON","schema":"{}","references":[{"name":"n","subject":"s","version":%d}]}`, version)
	}
	var next atomic.Int32
	for part, fault := range map[string]http.HandlerFunc{
		"refers to itself": answer(200, referring(1)),
		"limit of 256":     func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, referring(int(next.Add(1)))) },
		"not in the": func(w http.ResponseWriter, r *http.Request) {
			if strings.HasPrefix(r.URL.Path, "/subjects") {
				answer(404, `{"error_code":40402}`)(w, r)
				return
			}
			fmt.Fprint(w, referring(1))
		},
	} {
		_, url := serve(t, fault)
		_, err := orders(connect(t, url)).Decode([]byte(firstOrder))
		wantError(t, err, true, part)
	}
}
