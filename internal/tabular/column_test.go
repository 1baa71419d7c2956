package tabular

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func parseCell[V any](cell string, opts Options) (v V, err error) {
	if opts, err = opts.resolve(""); err == nil {
		err = (&source{opts: opts}).newColumn(-1).parse(cell, reflect.ValueOf(&v).Elem())
	}
	return v, err
}

// cells checks each cell's value, or with a leading "!", a part of its error.
func cells[V any](t *testing.T, opts Options, show func(V) string, want map[string]string) {
	t.Helper()
	for cell, want := range want {
		v, err := parseCell[V](cell, opts)
		if part, fails := strings.CutPrefix(want, "!"); fails != (err != nil) || fails && !strings.Contains(err.Error(), part) || !fails && show(v) != want {
			t.Errorf("%q: got %s, %v, want %s", cell, show(v), err, want)
		}
	}
}

func plain[V any](v V) string { return fmt.Sprint(v) }

func TestNumbers(t *testing.T) {
	cells(t, Options{}, plain[float64], map[string]string{
		"1,234.5": "1234.5", "1.234,5": "1234.5", "1\u00a0234,5": "1234.5", "1'234.5": "1234.5", "1,23,456": "123456", "0,125": "0.125",
		"1.234": "1.234", ".5": "0.5", "+1E3": "1000", "−7": "-7", "(7.25)": "-7.25", "7-": "-7", "１２．５": "12.5", "-Inf": "-Inf",
		"1,234": "!could be", "1,2,3": "!want a number", "0x10": "!want a number", "1_0": "!want a number", "10²": "!want a number",
		"$5": "!want a number", "5%": "!want a number", "-": "!want a number", ".": "!want a number", "1e999": "!out of range",
	})
	cells(t, Options{Decimal: Comma}, plain[float64], map[string]string{"1.234": "1234", "1,234": "1.234", "1.5": "!decimal mark is a comma"})
	cells(t, Options{}, plain[int64], map[string]string{
		"010": "10", "12.0": "12", "1e+05": "100000", "9007199254740993.0": "9007199254740993", "1,234,567": "1234567",
		"1.5": "!whole number", "1.23457E+17": "!has rounded", "9223372036854775808": "!out of range", "NaN": "!want a number",
	})
	cells(t, Options{}, plain[uint8], map[string]string{"255": "255", "256": "!out of range", "-1": "!out of range"})
	cells(t, Options{}, plain[bool], map[string]string{"TRUE": "true", "No": "false", "2": "!want true or false"})
}

func rfc(t time.Time) string { return t.Format(time.RFC3339Nano) }

func TestTimes(t *testing.T) {
	const day, noon = "2024-01-31T00:00:00Z", "2024-01-31T12:30:00Z"
	cells(t, Options{}, rfc, map[string]string{
		"2024/1/31": day, "2024年1月31日": day, "20240131": day, "31.01.2024": day, "1/31/2024": day, "31-Jan-2024": day, "January 31st, 2024": day,
		"2024-01-31 12:30": noon, "1/31/2024 12:30 PM": noon, "20240131T123000Z": noon, "Wed, 31 Jan 2024 12:30:00 GMT": noon,
		"1706704200": noon, "1706704200000": noon, "1706704200.25": "2024-01-31T12:30:00.25Z", "2024-01-31 12:00 am": day,
		"2024-01-31 12:30:00,5-0330": "2024-01-31T12:30:00.5-03:30", "2024-01-31 12:30:00 +0100 CET": "2024-01-31T12:30:00+01:00",
		"01.02.2024": "2024-02-01T00:00:00Z", "2/2/2024": "2024-02-02T00:00:00Z",
		"1/2/2024": "!date-order", "1/31/24": "!two digits", "2023-02-29": "!no day", "2024-13-01": "!no day", "2024-01-31 24:00": "!no time of day",
		"2024-01-31 12:30 CST": "!no clear zone", "45322": "!spreadsheet", "soon": "!want a date", "31 Foo 2024": "!no day",
	})
	cells(t, Options{DateOrder: DayFirst}, rfc, map[string]string{"1/2/2024": "2024-02-01T00:00:00Z", "1/31/2024": "!date order is dmy"})
	cells(t, Options{TimeUnit: time.Millisecond}, rfc, map[string]string{"-1": "1969-12-31T23:59:59.999Z", "1706704200000000": "!not within"})
	for zone, want := range map[string]map[string]string{
		"America/New_York": {
			"2024-07-01 12:00": "2024-07-01T12:00:00-04:00", "2024-03-10 03:00": "2024-03-10T03:00:00-04:00", "2024-01-31T12:30:00Z": noon,
			"2024-03-10 02:30": "!does not happen", "2024-11-03 01:30": "!happens twice",
		},
		"America/Sao_Paulo": {"2018-11-04": "2018-11-04T01:00:00-02:00"},
	} {
		location, err := time.LoadLocation(zone)
		if err != nil {
			t.Fatal(err)
		}
		cells(t, Options{Location: location}, rfc, want)
	}
}

func FuzzCell(f *testing.F) {
	for _, cell := range []string{"1,234.5", "(1 000,5e3)", "1706704200.25", "Wed, 31 Jan 2024 12:30:00 pm +01:00", "1/31/2024 1:02", "20240131"} {
		f.Add(cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		if at, err := parseCell[time.Time](cell, Options{}); err == nil {
			if again, err := parseCell[time.Time](rfc(at), Options{}); err != nil || !again.Equal(at) {
				t.Fatalf("%q gives %v, and that gives %v, %v", cell, at, again, err)
			}
		}
		x, err := parseCell[float64](cell, Options{})
		if want, goErr := strconv.ParseFloat(cell, 64); err == nil && goErr == nil && x != want && !math.IsNaN(x) {
			t.Fatalf("%q: got %v, want %v", cell, x, want)
		}
		if n, intErr := parseCell[int64](cell, Options{}); intErr == nil && (err != nil || float64(n) != x) {
			t.Fatalf("%q: %d as an integer, but %v, %v as a float", cell, n, x, err)
		}
	})
}
