package monitor

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"time"
)

// serveProfile stands in for net/http/pprof. To import that would publish
// profiles, with no token, on the default mux of every program that uses Braid.
func serveProfile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	profile := pprof.Lookup(name)
	switch {
	case name == "":
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, "profile?seconds=30\ntrace?seconds=1")
		for _, p := range pprof.Profiles() {
			fmt.Fprintln(w, p.Name())
		}
	case name == "profile":
		record(w, r, "30", pprof.StartCPUProfile, pprof.StopCPUProfile)
	case name == "trace":
		record(w, r, "1", trace.Start, trace.Stop)
	case profile == nil:
		refuse(w, http.StatusNotFound, fmt.Sprintf("there is no profile %q (/debug/pprof/ lists them)", name))
	case r.FormValue("seconds") != "":
		refuse(w, http.StatusBadRequest, "seconds is only for profile and trace (take this one twice, and compare them with pprof -base)")
	default:
		if r.FormValue("gc") == "1" {
			runtime.GC()
		}
		debug, _ := strconv.Atoi(r.FormValue("debug"))
		if w.Header().Set("Content-Type", "application/octet-stream"); debug > 0 {
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		}
		_ = profile.WriteTo(w, debug) // it fails only if the caller has gone
	}
}

func record(w http.ResponseWriter, r *http.Request, usual string, start func(io.Writer) error, stop func()) {
	seconds, err := strconv.ParseFloat(cmp.Or(r.FormValue("seconds"), usual), 64)
	if valid := err == nil && seconds > 0 && seconds <= 3600; !valid {
		refuse(w, http.StatusBadRequest, "seconds: want a number above 0, and at most 3600")
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	if err := start(w); err != nil {
		refuse(w, http.StatusConflict, err.Error())
		return
	}
	defer stop()
	select {
	case <-time.After(time.Duration(seconds * float64(time.Second))):
	case <-r.Context().Done():
	}
}
