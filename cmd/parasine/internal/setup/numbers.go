package setup

import (
	"regexp"
	"strconv"
	"strings"
)

// namedUnknowns matches the ways in which the library's messages name unknowns. The first group counts from 0, and
// the others from 1.
var namedUnknowns = regexp.MustCompile(`\bunknown (\d+)(?:, counting from 0| \()|\brow (\d+)(?:, counting from 1| looks like)|\bentry \((\d+), (\d+)\)`)

// inUserNumbers returns a message of the solver, with the unknowns that it names in the user's numbering.
func (p *Problem) inUserNumbers(message string) string {
	if !p.Part.IsRenumbered() {
		return message
	}
	var rewritten strings.Builder
	done := 0
	for _, match := range namedUnknowns.FindAllStringSubmatchIndex(message, -1) {
		for group, base := range []int{0, 1, 1, 1} {
			from, to := match[2*group+2], match[2*group+3]
			if from < 0 {
				continue
			}
			if number, err := strconv.Atoi(message[from:to]); err == nil && base <= number && number < p.Unknowns+base {
				rewritten.WriteString(message[done:from] + strconv.Itoa(p.Part.Unknown(number-base)+base))
				done = to
			}
		}
	}
	return rewritten.String() + message[done:]
}
