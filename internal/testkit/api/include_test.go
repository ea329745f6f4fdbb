package api

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// readInclude returns a file of include/, with a space in place of each match of ignored.
func readInclude(t *testing.T, name, ignored string) string {
	text, err := os.ReadFile("../../../include/" + name)
	require.NoError(t, err)
	return regexp.MustCompile(ignored).ReplaceAllString(string(text), " ")
}

// items splits a list, and reduces the white space in each item to single spaces.
func items(list, separator string) (found []string) {
	for item := range strings.SplitSeq(list, separator) {
		if words := strings.Fields(item); len(words) > 0 {
			found = append(found, strings.Join(words, " "))
		}
	}
	return found
}

// inArrays lists the structs that form arrays, and so may not even grow at the end.
var inArrays = []string{"parasine_matrix", "parasine_material", "parasine_event", "parasine_summary"}

func TestCHeaderIsTheRecordedOne(t *testing.T) {
	text := readInclude(t, "parasine.h", `(?s:/\*.*?\*/|#ifdef __cplusplus.*?#endif)|//.*`)
	var lines []string
	// take describes each match of a pattern, and removes it from the text.
	take := func(pattern string, describe func(groups []string)) {
		re := regexp.MustCompile(pattern)
		for _, groups := range re.FindAllStringSubmatch(text, -1) {
			describe(groups)
		}
		text = re.ReplaceAllString(text, "")
	}
	take(`#.*`, func(directive []string) {
		if strings.HasPrefix(directive[0], "#define") {
			lines = append(lines, items(directive[0], "\n")...)
		}
	})
	take(`enum \{([^}]*)\};`, func(enum []string) {
		for _, constant := range items(enum[1], ",") {
			require.Contains(t, constant, "=", "without its own value, a constant could change unnoticed")
			lines = append(lines, "const "+constant)
		}
	})
	take(`typedef struct \w+ \{([^}]*)\} (\w+);`, func(typedef []string) {
		name, members := typedef[2], items(typedef[1], ";")
		for k, member := range members {
			lines = append(lines, fmt.Sprintf("struct %s %02d: %s", name, k, member))
		}
		if slices.Contains(inArrays, name) {
			lines = append(lines, fmt.Sprintf("struct %s ends after %02d", name, len(members)-1))
		}
	})
	// What remains are the functions and the opaque types.
	Check(t, "c.txt", append(lines, items(text, ";")...))
}

func TestFortranModuleIsTheRecordedOne(t *testing.T) {
	text := readInclude(t, "parasine.f90", `!.*|&\n`)
	find := func(pattern string) [][]string { return regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) }
	var lines []string
	for _, constants := range find(`(\S+), parameter ::(.*)`) {
		for _, constant := range items(constants[2], ",") {
			lines = append(lines, fmt.Sprintf("const %s %s", constants[1], constant))
		}
	}
	for _, typ := range find(`(?s)type, bind\(c\) :: (\w+)(.*?)end type`) {
		place := 0
		for _, declaration := range items(typ[2], "\n") {
			kind, members, _ := strings.Cut(declaration, " :: ")
			for _, member := range items(members, ",") {
				lines = append(lines, fmt.Sprintf("type %s %02d: %s %s", typ[1], place, kind, member))
				place++
			}
		}
	}
	for _, procedure := range find(`.*(?:function|subroutine) parasine_\w+\(.*`) {
		lines = append(lines, items(procedure[0], "\n")...)
	}
	Check(t, "fortran.txt", lines)
}
