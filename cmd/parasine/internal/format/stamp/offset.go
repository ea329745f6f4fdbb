package stamp

import (
	"regexp"
	"strings"
)

// looseOffset is what may be a zone after a blank, or else the beginning of a signed value.
var looseOffset = regexp.MustCompile(`^ +([+-])(1[0-4]|0?\d)(00|30|45)?(?:$|[",;|\t ])`)

// An Offset is a signed number such as -03 or -1000 that follows a clock time after a blank.
// Only the whole table tells whether it is a time zone or a value.
type Offset struct {
	Written string
	Seconds int
}

// CutOffset reads the offset that follows the stamp, given the text that [Cut] took and the rest that it left.
func (st Stamp) CutOffset(written, rest string) (offset Offset, after string, found bool) {
	m := looseOffset.FindStringSubmatchIndex(rest)
	if m == nil || !strings.Contains(written, ":") || st.isDuration {
		return Offset{}, rest, false
	}
	hours, minutes, end := rest[m[4]:m[5]], "", m[5]
	if m[6] >= 0 {
		minutes, end = rest[m[6]:m[7]], m[7]
	}
	offset = Offset{Written: rest[m[2]:end], Seconds: offsetSeconds(rest[m[2]:m[3]], hours, minutes)}
	// After a zone, an offset can only complete it, as in "UTC -03", or repeat it, as in "-0300 -03".
	completes := strings.HasSuffix(written, "UTC") || strings.HasSuffix(written, "GMT")
	if st.hasZone && !completes && offset.Seconds != int(st.offset) {
		return Offset{}, rest, false
	}
	return offset, rest[end:], true
}

// InZone returns the stamp with the offset as its time zone.
func (st Stamp) InZone(offset Offset) Stamp {
	st.offset, st.hasZone, st.isShort = int32(offset.Seconds), true, false
	return st
}

// HasZone reports whether the stamp states its time zone.
func (st Stamp) HasZone() bool { return st.hasZone }

// HasDate reports whether the stamp tells the day.
func (st Stamp) HasDate() bool { return st.orders != 0 }

func offsetSeconds(sign, hours, minutes string) int {
	seconds := hour*number(hours) + 60*number(minutes)
	if sign == "-" {
		return -seconds
	}
	return seconds
}
