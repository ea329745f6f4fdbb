package vtk

import (
	"fmt"
	"slices"
)

// collapsed lists how programs write a smaller cell as a larger one, with a letter for each node, and the cell's own order of them.
var collapsed = map[string]string{
	"abca":     "abc",    // a triangle as a closed polygon
	"abccdddd": "abcd",   // a tetrahedron in Ansys
	"abccdeff": "abcdef", // a wedge in Ansys
	"abcdeeff": "abedcf", // a wedge in LS-DYNA
	"abccdecf": "abcdef", // a quadratic triangle in Ansys

	"abccdeffghcijkflmnoo": "abcdefghijklmno", // a quadratic wedge in Ansys
	"abcdeeeefghieeeejklm": "abcdefghijklm",   // a quadratic pyramid in Ansys
	"abccddddefcgddddhijj": "abcdefghij",      // a quadratic tetrahedron in Ansys
}

// WithoutRepeats returns the cell of a row that may be filled up with its last node, or be a larger cell that has collapsed.
func WithoutRepeats(row []int32) ([]int32, error) {
	if len(row) > MostNodes {
		return row, nil // which is no cell
	}
	firstRepeat := 0
	for firstRepeat < len(row) && !slices.Contains(row[:firstRepeat], row[firstRepeat]) {
		firstRepeat++
	}
	if !slices.ContainsFunc(row[firstRepeat:], func(node int32) bool { return node != row[firstRepeat-1] }) {
		return row[:firstRepeat], nil
	}
	var distinct []int32
	var pattern []byte
	for _, node := range row {
		if !slices.Contains(distinct, node) {
			distinct = append(distinct, node)
		}
		pattern = append(pattern, byte('a'+slices.Index(distinct, node)))
	}
	letters, isKnown := collapsed[string(pattern)]
	if !isKnown {
		return nil, fmt.Errorf("has %d twice", row[firstRepeat])
	}
	cell := make([]int32, len(letters))
	for k, letter := range []byte(letters) {
		cell[k] = distinct[letter-'a']
	}
	return cell, nil
}
