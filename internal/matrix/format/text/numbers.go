package text

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// No program writes a longer number: the largest float64 has 309 digits in fixed notation.
const maxNumberBytes = 2048

var (
	// Fortran drops the letter to make room for an exponent of three digits.
	bareExponent = regexp.MustCompile(`^([+-]?\d*\.\d+)([+-]\d{3})$`)
	// Grouping is plain to see if it uses a blank or an apostrophe, repeats, or comes with the other mark.
	groupedByBlanks = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(['\x{a0}\x{2009}\x{202f}]\d{3})+([.,]\d*)?$`)
	groupedByCommas = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})$`)
	groupedByPoints = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$`)
	withoutBlanks   = strings.NewReplacer("'", "", "\u00a0", "", "\u2009", "", "\u202f", "")
)

// Numbers parses the numbers of one file, and sees to it that they agree on the decimal mark.
type Numbers struct {
	// DoubtPoints makes 1.234 as ambiguous as 1,234, for files that look European.
	DoubtPoints bool

	point, comma witness
	unusual      bool // strconv has failed once; its failures are slow, so it gets no more raw tokens
	scratch      []byte
}

// A witness is the first number that used a decimal mark.
type witness struct {
	line  int
	token string
	sure  bool // some number used the mark where it cannot separate thousands
}

func (w *witness) note(token []byte, line int, sure bool) {
	if w.line == 0 {
		w.line, w.token = line, Quote(token)
	}
	w.sure = w.sure || sure
}

// Parse returns the finite number that token spells. The line is for errors.
func (n *Numbers) Parse(token []byte, line int) (float64, error) {
	if len(token) > maxNumberBytes {
		return 0, ErrorAt(line, "%s is too long for a number; export the file again", Quote(token))
	}
	v, err := 0.0, strconv.ErrSyntax
	if !n.unusual {
		v, err = strconv.ParseFloat(string(token), 64)
	}
	if err != nil {
		n.unusual = true
		v, err = n.parseUnusual(token, line)
	} else if !n.point.sure && bytes.IndexByte(token, '.') >= 0 {
		n.point.note(token, line, !mayBeGrouped(token))
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, ErrorAt(line, "%s is too large for double precision; rescale the model", Quote(token))
	case err != nil:
		return 0, ErrorAt(line, "%s is not a number; correct it, or export the file again", Quote(token))
	case math.IsNaN(v) || math.IsInf(v, 0):
		return 0, ErrorAt(line, "the value is %s, but every value must be finite; check the program that wrote it", Quote(token))
	case n.point.line != 0 && n.comma.line != 0:
		return 0, ErrorAt(line, "points and commas are mixed, as in %s on line %d and %s on line %d, so one may separate "+
			"thousands; use one decimal mark and no thousands separator", n.point.token, n.point.line, n.comma.token, n.comma.line)
	}
	return v, nil
}

func (n *Numbers) parseUnusual(token []byte, line int) (float64, error) {
	if v, err := n.parseUngrouped(token, token, line); err == nil {
		return v, nil
	}
	s := Plain(string(token))
	var mark *witness
	switch {
	case groupedByCommas.MatchString(s):
		s, mark = strings.ReplaceAll(s, ",", ""), &n.point
	case groupedByPoints.MatchString(s):
		s, mark = strings.ReplaceAll(s, ".", ""), &n.comma
	case groupedByBlanks.MatchString(s):
		s = withoutBlanks.Replace(s)
	default:
		s = bareExponent.ReplaceAllString(s, "${1}e$2")
	}
	if mark != nil {
		mark.note(token, line, true)
	}
	return n.parseUngrouped([]byte(s), token, line)
}

// parseUngrouped allows a decimal comma and Fortran's exponent letters in s, which is token or a cleaned copy.
func (n *Numbers) parseUngrouped(s, token []byte, line int) (float64, error) {
	var mark *witness
	b := append(n.scratch[:0], s...)
	n.scratch = b
	for i, c := range b {
		switch c {
		case '.':
			mark = &n.point
		case ',':
			if i == len(b)-1 { // more likely a separator
				return 0, strconv.ErrSyntax
			}
			b[i], mark = '.', &n.comma
		case 'd', 'D', 'q', 'Q':
			b[i] = 'e'
		}
	}
	v, err := strconv.ParseFloat(string(b), 64)
	if err == nil && mark != nil && !mark.sure {
		mark.note(token, line, !mayBeGrouped(b))
	}
	return v, err
}

// mayBeGrouped reports whether the point in a valid number could separate thousands.
func mayBeGrouped(number []byte) bool {
	whole, fraction, _ := bytes.Cut(bytes.TrimLeft(number, "+-"), []byte("."))
	return len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0' && len(fraction) == 3 && leadingDigits(fraction) == 3
}

// Finish returns an error if the whole file has left the meaning of its decimal mark open.
func (n *Numbers) Finish() error {
	const format = "%s is ambiguous: the %s may be a decimal mark or separate thousands, and no other number in the file " +
		"tells which; remove thousands separators, or add a zero to the decimals of one number"
	switch {
	case n.comma.line != 0 && !n.comma.sure:
		return ErrorAt(n.comma.line, format, n.comma.token, "comma")
	case n.point.line != 0 && !n.point.sure && n.DoubtPoints:
		return ErrorAt(n.point.line, format, n.point.token, "point")
	}
	return nil
}

// HasComma reports whether any number so far has used a decimal comma.
func (n *Numbers) HasComma() bool { return n.comma.line != 0 }

// IsNumber reports whether s, taken alone, spells a finite number.
func IsNumber(s string) bool {
	_, err := new(Numbers).Parse([]byte(s), 1)
	return err == nil
}

func leadingDigits(b []byte) (n int) {
	for n < len(b) && b[n]-'0' <= 9 {
		n++
	}
	return n
}
