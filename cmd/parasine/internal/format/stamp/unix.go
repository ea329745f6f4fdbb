package stamp

import (
	"math"
	"time"
)

// The Unix times of 1985 and 2100. Earlier ones are too easily the times of a long run.
const earliestUnix, latestUnix = 473385600, 4102444800

// UnixUnit returns how many units make a second, if the times from least to most may be Unix times in seconds or in
// milli-, micro- or nanoseconds. Otherwise it returns 0.
func UnixUnit(least, most float64) (perSecond float64) {
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if least >= earliestUnix*perSecond && most <= latestUnix*perSecond {
			return perSecond
		}
	}
	return 0
}

// FromUnix returns the stamp of a Unix time, to the microsecond, which is all that a float64 holds of it.
func FromUnix(seconds float64) Stamp {
	t := time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
	return Stamp{
		date: [3]int16{int16(t.Year()), int16(t.Month()), int16(t.Day())}, orders: yearMonthDay,
		hours: int32(t.Hour()), minutes: int8(t.Minute()), seconds: int8(t.Second()), nanos: int32(t.Nanosecond()), hasZone: true,
	}
}
