package table

import (
	"regexp"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// summerTime is the most, in seconds, by which the zones of one place differ.
const summerTime = 3600

var (
	// Programs write a zone with two digits or four. Of those, only -10 to -14 are as common among values.
	usualZone  = regexp.MustCompile(`^([+-]\d{4}|\+\d\d|-0\d)$`)
	paddedZone = regexp.MustCompile(`^[+-]0\d`)
)

// takeOffsets moves the offsets out of the sample, and of the lines to come, if they are zones.
func (s *source) takeOffsets(sample []line, known separator, columns int) (err error) {
	s.hasOffsets, err = offsetsAreZones(sample, known, columns)
	if s.hasOffsets {
		for k, l := range sample {
			sample[k], _ = withOffsetAsZone(l)
		}
	}
	return err
}

// withOffsetAsZone moves the offset that follows the clock time of l, if any, from its text to its stamp.
func withOffsetAsZone(l line) (line, stamp.Offset) {
	if l.date == "" {
		return l, stamp.Offset{}
	}
	offset, after, found := l.stamp.CutOffset(l.date, l.afterDate())
	if found {
		l.stamp = l.stamp.InZone(offset)
		l.date += " " + offset.Written
		l.text = l.text[:l.dateAt] + standIn + after
	}
	return l, offset
}

// offsets describes the signed numbers that follow the clock times of a sample after a blank, as -03 does.
type offsets struct {
	header  string // the line above the rows, if any
	first   line   // the first row with an offset
	written string // its offset
	// canBeZones says that every row would have a zone, and a value after it.
	canBeZones bool
	// canBeValues says that blanks would split the rows into numbers and words.
	canBeValues bool
	// areSteady says that the offsets differ no more than the zones of one place.
	areSteady bool
}

func offsetsIn(sample []line) offsets {
	o := offsets{canBeZones: true}
	var seconds []int
	for _, l := range sample {
		if l.date == "" {
			if seconds == nil {
				o.header = strings.TrimSpace(l.text)
			}
			continue
		}
		zoned, offset := withOffsetAsZone(l)
		o.canBeZones = o.canBeZones && zoned.stamp.HasZone() && zoned.hasDatedValue()
		if offset.Written == "" {
			continue
		}
		if seconds == nil {
			o.first, o.written, o.canBeValues = l, offset.Written, true
		}
		o.canBeValues = o.canBeValues && !slices.ContainsFunc(strings.Fields(l.afterDate()), holdsSeparator)
		seconds = append(seconds, offset.Seconds)
	}
	o.areSteady = seconds != nil && slices.Max(seconds)-slices.Min(seconds) <= summerTime
	return o
}

func holdsSeparator(field string) bool {
	return strings.ContainsAny(field, `,;|"`) && !text.IsNumber(field)
}

// offsetsAreZones decides whether the offsets in a sample are time zones or values. The separator is 0 unless it is known.
func offsetsAreZones(sample []line, known separator, columns int) (bool, error) {
	o := offsetsIn(sample)
	switch {
	case o.written == "":
		return false, nil
	case known != 0 && known != blanks: // the offset lies in the cell of the time
		return true, nil
	case !o.canBeZones:
		return false, nil
	case !o.canBeValues:
		return true, nil
	case known == 0 && strings.HasPrefix(o.cell(), o.written+","):
		return o.judgeBeforeComma()
	}
	return o.judgeBeforeBlank(columns)
}

// judgeBeforeComma decides whether -03,1500 is a zone and a value, or one value with a decimal comma.
func (o offsets) judgeBeforeComma() (areZones bool, err error) {
	hasCommas, hasBlanks := strings.Contains(o.header, ","), strings.ContainsAny(o.header, " \t")
	switch {
	case hasCommas && !hasBlanks:
		return true, nil
	case !o.areSteady:
		return false, nil
	case hasCommas && usualZone.MatchString(o.written):
		return true, nil
	case hasBlanks && !hasCommas && !paddedZone.MatchString(o.written):
		return false, nil
	}
	return false, text.ErrorAt(o.first.number, "%s is ambiguous: it may be a time zone and a value, or one value with a decimal comma; "+
		"add the first line sep=, for a zone, or write the values with a decimal point", text.Quote(o.cell()))
}

// judgeBeforeBlank decides whether -1000 1500 is a zone and a value, or two values.
func (o offsets) judgeBeforeBlank(columns int) (areZones bool, err error) {
	values := slices.DeleteFunc(blanks.cells(o.first.afterDate()), func(cell string) bool { return !text.IsNumber(cell) })
	switch {
	case !o.areSteady || !usualZone.MatchString(o.written):
		return false, nil
	case columns == 0: // the user picks some of them
		return paddedZone.MatchString(o.written) || o.written[0] == '+', nil
	case 1+len(values) != columns:
		return true, nil
	case !paddedZone.MatchString(o.written):
		return false, nil
	}
	return false, text.ErrorAt(o.first.number, "%s is ambiguous: it looks like a time zone, but the row then lacks a value; "+
		"add the missing column, or write the values without leading zeros", text.Quote(o.written))
}

// cell returns the text that begins with the first offset, up to the next blank.
func (o offsets) cell() string { return strings.Fields(o.first.afterDate())[0] }
