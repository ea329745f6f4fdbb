package spatial

import (
	"cmp"
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/spatial/native"
)

// BoomerAMG is hypre's own cycle, with a hierarchy for each matrix and thread.
var BoomerAMG Solver = boomerAMG{}

type boomerAMG struct{}

func (boomerAMG) Traits() Traits { return Traits{Name: "boomeramg", SharedRows: true} }

func (boomerAMG) Bytes(c *Cache, use Use) float64 {
	const perEntry = 25 // measured on the built-in models
	return perEntry * float64(c.ops.MostEntries) * (use.Matrices + 2*use.Threads)
}

func (boomerAMG) Inverse(_ context.Context, c *Cache, m Matrix) (core.Inverse, error) {
	matrix, err := equation.ToMatrix(m.entries(c.ops))
	if err = cmp.Or(c.ops.CheckDiagonal(m.Mass, m.Step, m.A), c.ops.AgreeInSpace(err)); err != nil {
		return nil, err
	}
	return native.NewBoomerAMG(c.ops.Rows.Comm, matrix)
}

func (boomerAMG) check(*Cache) error { return native.CheckHypre() }
