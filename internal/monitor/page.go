package monitor

import (
	"embed"
	"net/http"
)

// The page holds no figures. Its script asks /status for them, by a relative
// address, so the handler can be mounted anywhere.
//
//go:embed page
var pageFiles embed.FS

func routePage(mux *http.ServeMux) {
	// The types are spelt out because a system's own table can be wrong.
	for pattern, file := range map[string]struct{ name, kind string }{
		"{$}":       {"index.html", "text/html"},
		"page.css":  {"page.css", "text/css"},
		"icon.svg":  {"icon.svg", "image/svg+xml"},
		"page.js":   {"page.js", "text/javascript"},
		"panels.js": {"panels.js", "text/javascript"},
		"graph.js":  {"graph.js", "text/javascript"},
		"layout.js": {"layout.js", "text/javascript"},
		"text.js":   {"text.js", "text/javascript"},
	} {
		mux.HandleFunc("GET /"+pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", file.kind+"; charset=utf-8")
			http.ServeFileFS(w, r, pageFiles, "page/"+file.name)
		})
	}
}
