package parasine

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/partition"
)

// Split cuts a whole problem into equal parts for Settings.SpaceRanks, and returns the part of the given rank of
// Settings.Comm. The parts have small halos, whatever the numbering. Row i of the part, and of its solution, is unknown
// unknowns[i] of the whole. The solver's messages count the rows of the parts, one part after another.
//
// All ranks must pass the same problem, whose operators must be of type *core.Matrix. Split sends no messages. The part
// keeps none of the whole matrices, but each rank calls the whole Load, FixedValues and StiffnessAt, and picks its rows.
// Where that costs too much, replace the part's Load with one that writes only those rows.
//
// A nonlinear term's Entry or Nodes is still called with the whole's numbers, and the species of a node stay together.
// A term with Value and Jacobian needs whole vectors, and so does an event's function. Both are refused for more than one space rank.
func Split(whole core.Problem, spaceRanks, rank int) (part core.Problem, unknowns []int, err error) {
	if spaceRanks < 1 || rank < 0 {
		return part, nil, fault.Invalidf("a problem cannot be split for rank %d and %d space ranks: ranks count from 0, and there is at least one",
			rank, spaceRanks)
	}
	if spaceRanks > 1 && slices.ContainsFunc(whole.Events, func(e core.Event) bool { return e.Value != nil }) {
		return part, nil, fault.Invalidf("an event's function reads the whole solution; give each part a function that returns its share")
	}
	own, err := partition.OfProblem(spaceRanks, rank%spaceRanks, whole)
	if err != nil {
		return part, nil, err
	}
	part, err = own.Problem(whole)
	if err != nil {
		return core.Problem{}, nil, err
	}
	return part, own.Unknowns(), nil
}
