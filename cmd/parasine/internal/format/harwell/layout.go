package harwell

import (
	"regexp"
	"strconv"
	"strings"
)

// mostSteps bounds the work of unrolling a format, whose repeat counts multiply. It admits 9999 fields with their gaps.
const mostSteps = 100_000

var (
	groupStart = regexp.MustCompile(`^([1-9]\d{0,3})?\(`)
	numberEdit = regexp.MustCompile(`^([1-9]\d{0,3})?,*(I|F|E[SN]?|D|G)([1-9]\d{0,2})(?:\.(\d{1,2})(?:E\d)?)?`)
	scaleEdit  = regexp.MustCompile(`^([+-]?\d{1,2})P`)
	gapEdit    = regexp.MustCompile(`^(?:(\d{1,2})?X|TR(\d{1,2}))`)
	// These make no difference to what is read.
	idleEdit = regexp.MustCompile(`^(?:,|:|S[PS]?|BN)`)
)

// A field is the place of one number on a line. Its width includes the gap before it.
type field struct {
	width, decimals, scale int
	letter                 string
}

// A layout is a Fortran format, such as (16I5), (1P,4D20.12) or (SP,2(2(1X,ES19.11E3))), as the fields of each line.
// The later lines differ from the first if the format has groups, since Fortran goes back only to the last group.
type layout struct{ firstLine, laterLines []field }

// formatsIn returns the outermost parentheses of a line, each with its content.
func formatsIn(card string) (formats []string) {
	depth, start := 0, 0
	for k, c := range card {
		switch {
		case c == '(' && depth == 0:
			depth, start = 1, k
		case c == '(':
			depth++
		case c == ')' && depth == 1:
			depth = 0
			formats = append(formats, card[start:k+1])
		case c == ')' && depth > 1:
			depth--
		}
	}
	return formats
}

func parseLayout(format string) (l layout, ok bool) {
	items := strings.TrimPrefix(strings.ReplaceAll(strings.ToUpper(format), " ", ""), "(")
	u := unroller{lastGroup: items}
	if _, ok := u.group(items, 0); !ok {
		return l, false
	}
	l.firstLine = u.fields
	u = unroller{scale: u.scale, lastGroup: u.lastGroup}
	_, ok = u.group(u.lastGroup, 0)
	l.laterLines = u.fields
	return l, ok && len(l.laterLines) > 0
}

// An unroller lists the fields of one line.
type unroller struct {
	fields            []field
	gap, scale, steps int
	// lastGroup is the format from its last outermost group on.
	lastGroup string
}

// group takes the items up to the closing parenthesis, and returns what follows that.
func (u *unroller) group(items string, depth int) (rest string, ok bool) {
	for !strings.HasPrefix(items, ")") {
		items, ok = u.item(items, depth)
		if !ok || u.steps > mostSteps {
			return "", false
		}
	}
	return items[1:], true
}

// item takes the first of the items, and returns the others.
func (u *unroller) item(items string, depth int) (rest string, ok bool) {
	u.steps++
	if m := groupStart.FindStringSubmatch(items); m != nil {
		if depth == 0 {
			u.lastGroup = items
		}
		repeats := max(numberIn(m[1]), 1)
		u.steps += repeats
		for range repeats {
			rest, ok = u.group(items[len(m[0]):], depth+1)
			if !ok {
				break
			}
		}
		return rest, ok
	}
	if m := numberEdit.FindStringSubmatch(items); m != nil {
		for range max(numberIn(m[1]), 1) {
			u.fields = append(u.fields, field{width: u.gap + numberIn(m[3]), decimals: numberIn(m[4]), scale: u.scale, letter: m[2]})
			u.gap = 0
			u.steps++
		}
		return items[len(m[0]):], true
	}
	if m := scaleEdit.FindStringSubmatch(items); m != nil {
		u.scale = numberIn(m[1])
		return items[len(m[0]):], true
	}
	if m := gapEdit.FindStringSubmatch(items); m != nil {
		u.gap += numberIn(m[1] + m[2])
		if m[0] == "X" {
			u.gap++
		}
		return items[len(m[0]):], true
	}
	idle := idleEdit.FindString(items)
	return items[len(idle):], idle != ""
}

// numberIn returns 0 if there are no digits.
func numberIn(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
