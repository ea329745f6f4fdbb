package table

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/mtx"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

var (
	// These begin with # but stand for values.
	notAComment     = regexp.MustCompile(`^(` + spreadsheetError + `|##+\s*[;,\t]\s*[+-]?\d)`)
	trailingComment = regexp.MustCompile(`\d["\s,;]*\s(#\s|#[a-z]|//|! |%\s*\pL)`)
)

// A line is a line of the file that holds more than blanks, separators and comments.
type line struct {
	text   string // in UTF-8
	number int
	open   bool // the file ends right after the text

	comment string // the line above, if that is a comment, which may be a header

	date   string // as written, if the text has a stand-in for it
	dateAt int    // where in the text that stands
	stamp  stamp.Stamp
}

// source yields the lines that matter.
type source struct {
	lines *text.Lines
	dates *stamp.Series // nil unless the rows are known to have dates
	// hasLeadingCells says that other cells, such as row numbers, come before the dates.
	hasLeadingCells bool
	// hasOffsets says that a signed number after a clock time and a blank is its zone.
	hasOffsets bool
	err        error
}

func (s *source) next() (l line, ok bool) {
	comment := ""
	for s.err == nil && s.lines.Next() {
		l = line{comment: comment, text: decode(s.lines.Bytes()), number: s.lines.Number(), open: !s.lines.Complete()}
		content := strings.TrimLeftFunc(l.text, isFiller)
		switch {
		case content == "":
			// One empty quotation is how pandas writes a missing value in a single column.
			if strings.TrimSpace(l.text) == `""` {
				return l, true
			}
		case content[0] == '%' && mtx.IsBanner([]byte(content)):
			s.err = s.lines.Errorf("a Matrix Market banner must be the first line; remove what stands above it")
		case isComment(strings.TrimLeft(l.text, " \t\"")):
			comment = l.text
		default:
			if at := commentStart(l.text); at >= 0 {
				l.text, l.open = strings.TrimRightFunc(l.text[:at], unicode.IsSpace), false
			}
			if s.dates != nil {
				l = withoutDate(l, s.hasLeadingCells)
			}
			if s.hasOffsets {
				l, _ = withOffsetAsZone(l)
			}
			return l, true
		}
	}
	if s.err == nil {
		s.err = s.lines.Err()
	}
	return line{}, false
}

// each calls add on the given lines, and then on all that are left.
func (s *source) each(given []line, add func(line) error) error {
	for _, l := range given {
		if err := add(l); err != nil {
			return err
		}
	}
	for l, ok := s.next(); ok; l, ok = s.next() {
		if err := add(l); err != nil {
			return err
		}
	}
	return s.err
}

// decode takes text that is not UTF-8 for Windows-1252. A wrong guess can spoil a name, but no number.
func decode(b []byte) string {
	for _, c := range b {
		if c < utf8.RuneSelf {
			continue
		}
		if !utf8.Valid(b) {
			b, _ = charmap.Windows1252.NewDecoder().Bytes(b) // every byte has a meaning
		}
		return text.Plain(string(b))
	}
	return string(b)
}

func isFiller(r rune) bool {
	return unicode.IsSpace(r) || r == ',' || r == ';' || r == '|' || r == '"'
}

func isComment(s string) bool {
	return s[0] == '%' || s[0] == '!' || strings.HasPrefix(s, "//") || s[0] == '#' && !notAComment.MatchString(s)
}

// commentStart returns where a comment follows a number in s, or -1.
func commentStart(s string) int {
	if !slices.ContainsFunc([]byte("#/!%"), func(c byte) bool { return strings.IndexByte(s, c) >= 0 }) {
		return -1
	}
	if at := trailingComment.FindStringSubmatchIndex(s); at != nil {
		return at[2]
	}
	return -1
}
