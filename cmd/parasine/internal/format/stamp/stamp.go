// Package stamp reads the dates and clock times that begin the rows of a table, and turns them into seconds.
//
// No library does this. Those for Go judge one date at a time, so they must guess at 01/02/2024 or always refuse it,
// whereas the other rows usually tell. They also need the cell cut out first, and a date may hold the separator.
package stamp

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// joint stands between a date and its time, in one cell or in two.
	joint = `^(T|_|"? *[,;|\t ] *"?)`
	clock = `(\d{1,9}):(\d\d)(?::(\d\d))?`
)

var (
	weekday     = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +`)
	numericDate = regexp.MustCompile(`^(\d{4}|\d\d?)([-./])(\d\d?)([-./])(\d{4}|\d\d?)`)
	dayFirst    = regexp.MustCompile(`^(\d\d?)(?:(?:\.|st|nd|rd|th)? ?([A-Za-z]{3,9})\.?,? ?(\d{4})|[-/]([A-Za-z]{3,9})[-/](\d{4}|\d\d))`)
	monthFirst  = regexp.MustCompile(`^([A-Za-z]{3,9})\.?[ -](\d\d?)(?:st|nd|rd|th)?(?:, ?|[ -])(\d{4})`)
	// Without a time after them, these two are a number and a fraction.
	compactDate  = regexp.MustCompile(`^((?:19|20)\d\d)([01]\d)([0-3]\d)`)
	yearlessDate = regexp.MustCompile(`^(\d\d?)/(\d\d?)`)
	compactClock = regexp.MustCompile(`^([:T_])(\d\d)(\d\d)(\d\d)?`)
	wholeDays    = regexp.MustCompile(`^(\d{1,6}) days?,? `)
	clockAlone   = regexp.MustCompile(`^()` + clock)
	clockAfter   = regexp.MustCompile(joint + clock)
	// A comma begins a fraction only where something else is seen to end the cell.
	fraction = regexp.MustCompile(`^(?:\.(\d+)|,(\d+)(?:["Z;|\t]|[+-]\d\d:| +[-+\d]))`)
	meridiem = regexp.MustCompile(`(?i)^[ \x{a0}\x{202f}]?([ap])\.?m\.?`)
	// After a blank, only a colon, or four digits with a leading zero, make a zone for sure. See [Offset] for the rest.
	zone = regexp.MustCompile(`^(?:(?: ?UTC| ?GMT)?([+-])([01]\d)(?::?([0-5]\d))?| ([+-])([01]?\d:|0\d)(00|30|45)\b| ?Z| ?UTC| ?GMT)`)
	// A name does not tell the offset: CST lies in America and in China.
	zoneName = regexp.MustCompile(`^ ([A-Z]{2,4}T|MES?Z|MSK)\b`)
)

// An order is a way to read the three numbers of a date. Orders combine as bits.
type order uint8

const (
	dayMonthYear order = 1 << iota
	monthDayYear
	yearMonthDay
)

// A Stamp is a date, a clock time, a duration, or a date with a time, as it is written.
type Stamp struct {
	date   [3]int16
	orders order // the possible ones; none without a date

	hours            int32
	minutes, seconds int8
	nanos            int32
	offset           int32 // of the zone, in seconds
	hasZone          bool
	zoneName         [5]byte // of a zone without an offset
	lacksYear        bool
	isShort          bool // two numbers alone, which may be hours and minutes, or minutes and seconds
	isDuration       bool
	isImpossible     bool
}

// Cut reads the stamp that s begins with. It judges the form only: [Series] refuses the 30th of February.
func Cut(s string) (st Stamp, rest string, found bool) {
	rest = st.cutDate(s)
	if st.orders == 0 {
		rest = st.cutDateBeforeClock(s)
	}
	pattern := clockAfter
	switch {
	case st.orders == 0:
		pattern, rest = clockAlone, s
	case compactClock.MatchString(rest):
		pattern = compactClock
	}
	days := take(wholeDays, &rest)
	m := take(pattern, &rest)
	if m != nil {
		rest = st.cutTime(m[2], m[3], m[4], rest)
	}
	if days != nil {
		st.hours, st.isDuration = st.hours+24*int32(number(days[1])), true
		st.isImpossible = st.isImpossible || st.orders != 0
	}
	endsCell := rest == "" || strings.ContainsAny(rest[:1], "\",;|\t ")
	return st, rest, endsCell && (m != nil || st.orders != 0)
}

// take removes a match from the start of s, and returns its groups.
func take(pattern *regexp.Regexp, s *string) []string {
	m := pattern.FindStringSubmatch(*s)
	if m != nil {
		*s = (*s)[len(m[0]):]
	}
	return m
}

// number reads at most nine digits, or none as 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func (st *Stamp) cutDate(s string) (rest string) {
	take(weekday, &s)
	if m := take(numericDate, &s); m != nil && m[2] == m[4] {
		st.date = [3]int16{int16(number(m[1])), int16(number(m[3])), int16(number(m[5]))}
		switch {
		case len(m[1]) == 4:
			st.orders = yearMonthDay
		case m[2] == ".":
			st.orders = dayMonthYear
		default:
			st.orders = dayMonthYear | monthDayYear
		}
		if len(m[1]) == 2 && len(m[5]) <= 2 {
			st.orders |= yearMonthDay
		}
	} else if m := take(dayFirst, &s); m != nil {
		st.setNamedDate(m[1], m[2]+m[4], m[3]+m[5])
	} else if m := take(monthFirst, &s); m != nil {
		st.setNamedDate(m[2], m[1], m[3])
	}
	return s
}

// cutDateBeforeClock reads the spellings that are dates only if a time follows.
func (st *Stamp) cutDateBeforeClock(s string) (rest string) {
	const leapYear = 2000 // allows every day, until the series assigns the years
	compact := take(compactDate, &s)
	if compact != nil {
		if clockAfter.MatchString(s) || compactClock.MatchString(s) {
			st.date = [3]int16{int16(number(compact[1])), int16(number(compact[2])), int16(number(compact[3]))}
			st.orders = yearMonthDay
		}
		return s
	}
	yearless := take(yearlessDate, &s)
	if yearless != nil && clockAfter.MatchString(s) {
		st.date = [3]int16{int16(number(yearless[1])), int16(number(yearless[2])), leapYear}
		st.orders, st.lacksYear = dayMonthYear|monthDayYear, true
	}
	return s
}

func (st *Stamp) setNamedDate(day, month, year string) {
	for m := time.January; m <= time.December; m++ {
		if strings.HasPrefix(strings.ToLower(m.String()), strings.ToLower(month)) {
			st.date, st.orders = [3]int16{int16(number(day)), int16(m), int16(number(year))}, dayMonthYear
		}
	}
}

// cutTime takes the numbers of a clock time, and reads what follows them in s.
func (st *Stamp) cutTime(hours, minutes, seconds, s string) (rest string) {
	h, m, sec := number(hours), number(minutes), number(seconds)
	st.isShort = seconds == "" && st.orders == 0
	st.isImpossible = m > 59 || sec > 59
	if f := fraction.FindStringSubmatch(s); f != nil {
		digits := f[1] + f[2]
		st.nanos, s = int32(number((digits + "00000000")[:9])), s[1+len(digits):]
		if seconds == "" { // only seconds have fractions
			st.isImpossible = st.isImpossible || !st.isShort
			h, m, sec, st.isShort, st.isDuration = h/60, h%60, m, false, true
		}
	}
	if half := take(meridiem, &s); half != nil {
		st.isImpossible, st.isShort = st.isImpossible || h > 12, false
		h %= 12
		if strings.EqualFold(half[1], "p") {
			h += 12
		}
	}
	if z := take(zone, &s); z != nil {
		hours := strings.TrimSuffix(z[2]+z[5], ":")
		*st = st.InZone(Offset{Seconds: offsetSeconds(z[1]+z[4], hours, z[3]+z[6])})
	}
	name := take(zoneName, &s)
	if name != nil && !st.hasZone {
		copy(st.zoneName[:], name[1])
	}
	st.hours, st.minutes, st.seconds = int32(h), int8(m), int8(sec)
	if h > 24 || h == 24 && m+sec > 0 {
		st.isDuration, st.isImpossible = true, st.isImpossible || st.orders != 0
	}
	return s
}

// day returns the midnight with which the date begins, if it exists in that order.
func (st Stamp) day(o order) (midnight time.Time, exists bool) {
	d, m, y := int(st.date[0]), int(st.date[1]), int(st.date[2])
	if o == monthDayYear {
		d, m = m, d
	}
	if o == yearMonthDay {
		d, y = y, d
	}
	if y < 100 { // as POSIX has it: 1969 to 2068
		y = 1969 + (y+31)%100
	}
	midnight = time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
	return midnight, midnight.Day() == d && int(midnight.Month()) == m
}

// possibleOrders returns those in which the date exists.
func (st Stamp) possibleOrders() (possible order) {
	for o := dayMonthYear; o <= yearMonthDay; o <<= 1 {
		if _, exists := st.day(o); exists {
			possible |= o & st.orders
		}
	}
	return possible
}
