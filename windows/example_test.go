package windows_test

import (
	"time"

	"github.com/braid/braid/windows"
)

// Records at these times are counted by window. A window does not hold its end.
func ExampleTumbling() {
	printCounts(windows.Tumbling(time.Hour), "09:10", "09:59", "10:00")
	// Output:
	// 09:00 to 10:00: 2
	// 10:00 to 11:00: 1
}

// Each record is counted in two windows.
func ExampleHopping() {
	printCounts(windows.Hopping(time.Hour, 30*time.Minute), "09:10", "09:40")
	// Output:
	// 08:30 to 09:30: 1
	// 09:00 to 10:00: 2
	// 09:30 to 10:30: 1
}

// One window ends at each record, and one starts just after the first.
func ExampleSliding() {
	printCounts(windows.Sliding(10*time.Minute), "09:00", "09:04")
	// Output:
	// 08:50 to 09:00: 1
	// 08:54 to 09:04: 2
	// 09:00 to 09:10: 1
}

// Records exactly one gap apart are in one session.
func ExampleSession() {
	printCounts(windows.Session(15*time.Minute), "09:00", "09:15", "09:31")
	// Output:
	// 09:00 to 09:30: 2
	// 09:31 to 09:46: 1
}

// Times are shown in UTC, where midnight in Tokyo is 15:00. For a zone with
// daylight saving, use time.LoadLocation.
func ExampleDays() {
	tokyo := time.FixedZone("JST", 9*60*60)
	printCounts(windows.Days(1, tokyo), "09:00", "14:59", "15:00")
	// Output:
	// 15:00 to 15:00: 2
	// 15:00 to 15:00: 1
}

// The hours start at a quarter past.
func ExampleWindows_Offset() {
	printCounts(windows.Tumbling(time.Hour).Offset(15*time.Minute), "09:10", "09:20")
	// Output:
	// 08:15 to 09:15: 1
	// 09:15 to 10:15: 1
}

// 09:50 comes within the grace and is counted. 09:55 comes after it, and is late.
func ExampleWindows_Grace() {
	printCounts(windows.Tumbling(time.Hour).Grace(10*time.Minute), "09:10", "10:05", "09:50", "10:10", "09:55")
	// Output:
	// 09:00 to 10:00: 2
	// 10:00 to 11:00: 2
}

// A left record at 09:00 is joined with right records at these times.
func ExampleBetween() {
	printMatches(windows.Between(-5*time.Minute, 10*time.Minute), "08:54", "08:55", "09:10", "09:11")
	// Output:
	// 09:00 meets 08:55
	// 09:00 meets 09:10
}

// In a self-join, this keeps a record from meeting itself.
func ExampleInterval_ExcludeLower() {
	printMatches(windows.Between(0, 10*time.Minute).ExcludeLower(), "09:00", "09:10")
	// Output:
	// 09:00 meets 09:10
}
