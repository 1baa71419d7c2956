package main

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/testdriver"
)

var files = map[string]string{
	"airlines.csv": "carrier,name\nB6,JetBlue Airways\nUA,United\n",
	"airports.csv": "faa,name\nBOS,Boston\n",
	"planes.csv":   "tailnum,seats\nN1,100\nN2,30\n",
	"weather.csv": `origin,visib,time_hour
EWR,10,2013-01-01T10:00:00Z
EWR,0.5,2013-02-01T10:00:00Z
JFK,0.25,2013-01-01T10:00:00Z
JFK,1,2013-01-01T12:00:00Z
`,
	// February stands before January, and 1 January is out of order.
	"flights.csv": `year,month,day,carrier,tailnum,origin,dest,minute,time_hour
2013,2,1,UA,N2,EWR,BOS,0,2013-02-01T10:00:00Z
2013,1,1,B6,N1,JFK,BOS,30,2013-01-01T17:00:00Z
2013,1,1,B6,N1,JFK,SJU,30,2013-01-01T11:00:00Z
2013,1,1,B6,N1,EWR,BOS,31,2013-01-01T23:00:00Z
2013,1,1,UA,NA,LGA,BOS,0,2013-01-01T12:00:00Z
2013,1,1,UA,NA,JFK,BOS,0,2013-01-01T13:00:00Z
2013,1,1,XX,N9,JFK,SJU,0,2013-01-01T09:00:00Z
`,
}

func folderWith(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func totalsOnTheDriver(t *testing.T, data dataSet, options ...testdriver.Option) map[string]int64 {
	in := newTopics("test")
	d := testdriver.New(t, in.build, options...)
	d.Input(in.airlines).Queue(data.airlines...)
	d.Input(in.airports).Queue(data.airports...)
	d.Input(in.planes).Queue(data.planes...)
	d.Input(in.weather).Queue(data.weather...)
	d.Input(in.flights).Queue(data.flights...)
	d.Drain()
	totals := map[string]int64{}
	for _, day := range d.Output(in.daily).Records() {
		totals[day.Key] += day.Value.Total
	}
	return totals
}

func TestFigures(t *testing.T) {
	data, err := readCSVs(folderWith(t, files))
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]int64{
		flown: 7, byJetBlue: 3, toUnlisted: 2, noKnownPlane: 3, seatsFlown: 330,
		lowVisibility: 2,
		followed:      1, // N1 flies again after exactly six hours, and then after a minute more
		notFollowed:   6, // the two flights with no tail number are no pair
	}
	for seed := range uint64(10) {
		got := totalsOnTheDriver(t, data, testdriver.Partitions(4), testdriver.Seed(seed), testdriver.Crashes())
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("seed %d (-want +got):\n%s", seed, diff)
		}
	}
}

func TestBadFilesAreLocated(t *testing.T) {
	for text, want := range map[string]string{
		"tailnum,seats\nN1,100\nN2,many\n": `planes.csv line 3: column "seats": got "many", want a number`,
		"tailnum,year\nN1,1999\n":          `planes.csv line 2: there is no column "seats"`,
		"":                                 "planes.csv: read the header",
	} {
		bad := maps.Clone(files)
		bad["planes.csv"] = text
		if _, err := readCSVs(folderWith(t, bad)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
