package main

import (
	"context"
	"fmt"

	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/spread"
)

type matrixFacts struct {
	Role      string `json:"role"`
	File      string `json:"file"`
	Rows      int    `json:"rows"`
	Cols      int    `json:"cols"`
	Entries   int    `json:"entries"`
	Symmetric bool   `json:"symmetric"`
	// Symmetry says more, for people.
	Symmetry string `json:"symmetry"`
}

// readMatrixFacts describes a spec's matrices and some further files. It is collective.
func readMatrixFacts(ctx context.Context, comm core.Communicator, spec setup.Spec, files []string) (*setup.Contents, []matrixFacts, error) {
	contents, err := setup.ReadShares(ctx, comm, spec)
	if err != nil {
		return nil, nil, err
	}
	var facts []matrixFacts
	add := func(role string, paths []string, matrices ...*spread.Matrix) {
		for k, a := range matrices {
			if a != nil {
				f := matrixFacts{Role: role, File: paths[k], Rows: a.Rows, Cols: a.Cols, Entries: a.Entries}
				symmetry := setup.SymmetryOf(a, nil)
				f.Symmetric, f.Symmetry = symmetry.IsSymmetric, symmetry.Words
				facts = append(facts, f)
			}
		}
	}
	add("mass", spec.Mass, contents.Mass...)
	add("stiffness", spec.Stiffness, contents.Stiffness...)
	add("radiation", []string{spec.Radiation}, contents.Radiation)
	if contents.Load != nil {
		add("load", []string{spec.Load}, spread.Whole(contents.Load))
	}
	for k := range files { // one at a time, since their sizes need not agree
		further, err := setup.ReadShares(ctx, comm, setup.Spec{Stiffness: files[k : k+1]})
		if err != nil {
			return nil, nil, err
		}
		add("matrix", files[k:], further.Stiffness...)
	}
	return contents, facts, nil
}

func (m matrixFacts) text() string {
	return fmt.Sprintf("%s: %d × %d, %d non-zero, %s", m.File, m.Rows, m.Cols, m.Entries, m.Symmetry)
}
