package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestPageShowsMediansOfTheLatestCommand(t *testing.T) {
	dir := t.TempDir()
	file, page := filepath.Join(dir, "results.jsonl"), filepath.Join(dir, "page.md")
	run := func(started int64, engine string, micros float64, failure string) Result {
		return Result{
			Started: time.Unix(started, 0), Kind: Backlog, Workload: "copy", Engine: engine, Error: failure,
			Orders: 1500, Records: 1500, Partitions: 4, WarmMicros: micros, WholeMicros: 2 * micros,
		}
	}
	err := Append(file, run(1, "flink", 0.5, ""), run(1, "braid", 50, ""), run(1, "streams", 3, ""), run(1, "streams", 0, "lost \xff"),
		run(2, "braid", 9, ""), run(2, "braid", 1, ""), run(2, "braid", 2, ""))
	if err != nil {
		t.Fatal(err)
	}
	results, err := Read(file)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(page, []byte("head\n<!-- results -->\nstale\n<!-- end of results -->\nfoot\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := UpdatePage(page, results); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"head\n<!-- results -->\n![", "(page.svg)", "<!-- end of results -->\nfoot\n",
		"| `copy`, 1,500 records, 4 partitions | Braid | 3 | 2.00 |  | 4.00 |",
		"| Flink | 1 | 0.50 | 0.25 | 1.00 | 0.25 |", "| Kafka Streams | failed |  |",
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("the page lacks %q:\n%s", want, text)
		}
	}

	svg, err := os.ReadFile(filepath.Join(dir, "page.svg"))
	if err != nil {
		t.Fatal(err)
	}
	var drawn struct {
		Rects []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal(svg, &drawn); err != nil || len(drawn.Rects) != 3 || drawn.Rects[1].Width != "460" || drawn.Rects[2].Width != "115" {
		t.Errorf("the chart has rectangles %v, error %v", drawn.Rects, err)
	}
}

func TestALaterVersionIsRefused(t *testing.T) {
	file := filepath.Join(t.TempDir(), "results.jsonl")
	if err := os.WriteFile(file, []byte(`{"version":2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(file); err == nil || !strings.Contains(err.Error(), "results.jsonl:1: a result of version 2") {
		t.Errorf("got %v", err)
	}
}
