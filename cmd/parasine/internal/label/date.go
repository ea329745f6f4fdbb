package label

import (
	"math"
	"time"
)

// The layouts of a date and its time, as ISO 8601 has them.
const (
	Seconds      = "2006-01-02T15:04:05"
	Microseconds = Seconds + ".000000"
	// Shortest has as many decimals as the time needs.
	Shortest = Seconds + ".999999"
)

// Date returns the date t seconds after an origin, with its zone unless the origin's location is time.UTC.
// It is empty if the origin is zero.
func Date(origin time.Time, t float64, layout string) string {
	if origin.Location() != time.UTC {
		layout += "Z07:00"
	}
	return LocalDate(origin, t, layout)
}

// LocalDate is Date without the zone.
func LocalDate(origin time.Time, t float64, layout string) string {
	const farthest = 2e11 // seconds, after which the year may have more than four digits
	if origin.IsZero() || !(math.Abs(t) < farthest) {
		return ""
	}
	whole, fraction := math.Modf(t)
	moment := time.Unix(origin.Unix()+int64(whole), int64(origin.Nanosecond())+int64(fraction*1e9))
	return moment.Round(time.Microsecond).In(origin.Location()).Format(layout)
}
