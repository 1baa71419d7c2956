package monitor_test

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/braid/braid/app"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

func copying(b *topology.Builder) {
	stream.From(b, topology.NewTopic("in", serde.String(), serde.String())).To(topology.NewTopic("out", serde.String(), serde.String()))
}

// answer calls a handler in memory, as a caller on loopback unless edit says otherwise.
func answer(t *testing.T, route string, edit func(*http.Request), opts ...app.Option) *httptest.ResponseRecorder {
	a, err := app.New("guarded", copying, opts...)
	must(t, err)
	method, path, _ := strings.Cut(route, " ")
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, "http://localhost:8080"+path, nil)
	r.RemoteAddr = "127.0.0.1:50000"
	if edit != nil {
		edit(r)
	}
	a.Handler().ServeHTTP(w, r)
	return w
}

func TestWhoMayReadState(t *testing.T) {
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	for _, c := range []struct {
		name, token string
		edit        func(*http.Request)
		refusal     int
	}{
		{"loopback", "", nil, 0},
		{"IPv6 loopback", "", func(r *http.Request) { r.RemoteAddr, r.Host = "[::1]:50000", "[::1]:8080" }, 0},
		{"another machine", "", func(r *http.Request) { r.RemoteAddr = "192.0.2.1:50000" }, 403},
		{"a name rebound to loopback", "", func(r *http.Request) { r.Host = "localhost.example:8080" }, 403},
		{"through a proxy", "", header("X-Forwarded-For", "192.0.2.1"), 403},
		{"a foreign page", "", header("Sec-Fetch-Site", "cross-site"), 403},
		{"no token given", token, nil, 401},
		{"a wrong token", token, header("Authorization", "Bearer "+token[1:]), 401},
		{"another scheme", token, header("Authorization", "Basic "+token), 401},
		{"the token in the address", token, func(r *http.Request) { r.URL.RawQuery = "token=" + token }, 401},
		{"the token, from anywhere", token, func(r *http.Request) {
			r.Header.Set("Authorization", "bearer "+token)
			r.RemoteAddr, r.Host = "192.0.2.1:50000", "app.example"
		}, 0},
	} {
		for route, allowed := range map[string]int{
			"GET /status": 200, "GET /stores": 503, "GET /stores/a": 503, "POST /peer/v1/read": 400, "GET /debug/pprof/": 200, "GET /debug/pprof/heap": 200,
		} {
			if c.refusal != 0 {
				allowed = c.refusal
			}
			if got := answer(t, route, c.edit, app.HTTPToken(c.token), app.Pprof()); got.Code != allowed {
				t.Errorf("%s, %s: got %d, want %d", c.name, route, got.Code, allowed)
			}
		}
		for _, route := range []string{"GET /", "GET /page.js", "GET /healthz", "GET /metrics"} {
			if got := answer(t, route, c.edit, app.HTTPToken(c.token)); got.Code != 200 || !strings.HasPrefix(got.Header().Get("Content-Security-Policy"), "default-src 'none'") {
				t.Errorf("%s, %s: got %d, %v", c.name, route, got.Code, got.Header())
			}
		}
	}
}

func TestProfiles(t *testing.T) {
	if got := answer(t, "GET /debug/pprof/heap", nil); got.Code != 404 {
		t.Errorf("without the option: got %d", got.Code)
	}
	if _, pattern := http.DefaultServeMux.Handler(httptest.NewRequest("GET", "/debug/pprof/heap", nil)); pattern != "" {
		t.Errorf("the default mux serves %s", pattern)
	}
	for path, want := range map[string]string{
		"goroutine?debug=1": "TestProfiles", "profile?seconds=0.05": "\x1f\x8b", "trace?seconds=0.01": "go 1.",
		"profile?seconds=NaN": "want a number", "heap?seconds=1": "only for profile", "none": "no profile",
	} {
		if got := answer(t, "GET /debug/pprof/"+path, nil, app.Pprof()); !strings.Contains(got.Body.String(), want) {
			t.Errorf("%s: got %d %.80q, want %q", path, got.Code, got.Body, want)
		}
	}
}

func TestHTTPOptions(t *testing.T) {
	for _, c := range []struct {
		want string
		opts []app.Option
	}{
		{"", []app.Option{app.HTTP("8080")}},
		{"", []app.Option{app.HTTP(":8080")}},
		{"", []app.Option{app.HTTP("[::1]:8080")}},
		{"", []app.Option{app.HTTP("0.0.0.0:8080"), app.HTTPToken(token), app.Advertise("https://app.example/braid/")}},
		{"set an HTTP token", []app.Option{app.HTTP("0.0.0.0:8080")}},
		{"set an HTTP token", []app.Option{app.HTTP("[::]:8080")}},
		{"set an HTTP token", []app.Option{app.Advertise("http://app.example")}},
		{"want a port", []app.Option{app.HTTP("localhost")}},
		{"want a port", []app.Option{app.HTTP("http://localhost:8080")}},
		{"want a port", []app.Option{app.HTTP("70000")}},
		{"want http://", []app.Option{app.Advertise("localhost:8080")}},
		{"want http://", []app.Option{app.Advertise("http://user:secret@localhost")}},
		{"line break", []app.Option{app.HTTPToken("secret\n")}},
	} {
		_, err := app.New("options", copying, c.opts...)
		if (err == nil) != (c.want == "") || err != nil && (!strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestAPortInUseStopsTheRun(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	if err := app.Run(t.Context(), "taken", copying, app.StateDir(t.TempDir()), app.HTTP(l.Addr().String())); err == nil || !strings.Contains(err.Error(), "choose another address") {
		t.Errorf("got %v", err)
	}
}
