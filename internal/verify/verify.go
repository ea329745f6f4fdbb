// Package verify measures a run's true error, by stepping sequentially beside it. The two take turns, a window at
// a time, so neither solution is ever held whole, and neither's time includes the other's.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/halo"
	"github.com/parasine/parasine/internal/sparse"
)

// Outcome is the result of a comparison.
type Outcome struct {
	// Difference is max ‖u_n − u*_n‖_M / max ‖u*_n‖_M over the steps from 1 on, which the tolerance bounds.
	Difference float64
	// Sequential is the reference's time, set-up included. Spatial and Tol are its settings.
	Sequential time.Duration
	Spatial    parasine.Spatial
	Tol        float64
}

// Verifier compares a run with the reference. Under MPI each group of space ranks steps the reference for itself.
// All methods but Step are collective.
type Verifier struct {
	comm, space core.Communicator
	mass        core.Operator // nil for the identity
	reference   *reference

	// waiting holds this rank's steps until the reference reaches them.
	waiting             map[int][]float64
	product             []float64
	difference, largest float64
}

// New sets up the reference for a problem that is solved with the given settings, whose Comm, SpaceRanks and Tol
// must be set. Its matrices must be of type *core.Matrix.
func New(ctx context.Context, problem core.Problem, settings parasine.Settings) (*Verifier, error) {
	v := &Verifier{comm: settings.Comm, waiting: map[int][]float64{}}
	var err error
	if v.space, err = v.comm.Split(v.comm.Rank() / settings.SpaceRanks); err != nil {
		return nil, err
	}
	if err = v.setMass(problem.Mass); err == nil {
		v.reference, err = newReference(ctx, problem, parasine.Settings{
			Method: parasine.Sequential, Tol: settings.Tol, Threads: settings.Threads, MemoryLimit: settings.MemoryLimit,
			Comm: v.space, SpaceRanks: settings.SpaceRanks,
		}, v.compare)
	}
	if err = v.agree(err); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func (v *Verifier) agree(err error) error {
	if err != nil {
		err = fmt.Errorf("the sequential reference of --verify: %w", err)
	}
	return fault.Agree(v.comm, err)
}

func (v *Verifier) setMass(mass core.Operator) error {
	matrix, ok := mass.(*core.Matrix)
	if !ok {
		return nil
	}
	own := sparse.View(matrix)
	rows, err := halo.NewPartition(v.space, own.Rows)
	if err == nil {
		v.product = make([]float64, own.Rows)
		v.mass, err = halo.NewOperator(rows, own)
	}
	return err
}

// Step takes this rank's rows of one of the run's steps. Steps that are left out are not compared.
func (v *Verifier) Step(step int, u []float64) {
	if step > 0 {
		v.waiting[step] = slices.Clone(u)
	}
}

// Advance steps the reference up to a step that all ranks have had.
func (v *Verifier) Advance(finished int) error { return v.agree(v.reference.advance(finished)) }

func (v *Verifier) compare(step int, exact []float64) error {
	size, err := v.norm(exact)
	v.largest = max(v.largest, size)
	u, isOwn := v.waiting[step]
	if err != nil || !isOwn {
		return err
	}
	delete(v.waiting, step)
	floats.Sub(u, exact)
	if size, err = v.norm(u); math.IsNaN(size) {
		size = math.Inf(1) // a maximum over ranks may drop a NaN
	}
	v.difference = max(v.difference, size)
	return err
}

func (v *Verifier) norm(x []float64) (float64, error) {
	product := x
	if v.mass != nil {
		product = v.product
		if err := v.mass.MulVec(product, x); err != nil {
			return 0, err
		}
	}
	square := []float64{floats.Dot(x, product)}
	err := v.space.Sum(square)
	return math.Sqrt(math.Abs(square[0])), err
}

// Finish compares the remaining steps of a complete run.
func (v *Verifier) Finish() (Outcome, error) {
	err := v.Advance(math.MaxInt)
	r := v.reference
	extremes := []float64{v.difference, v.largest, float64(r.elapsed)}
	if err = cmp.Or(err, v.comm.Max(extremes)); extremes[0] > 0 {
		extremes[0] /= extremes[1]
	}
	return Outcome{Difference: extremes[0], Sequential: time.Duration(extremes[2]), Spatial: r.settings.Spatial, Tol: r.settings.Tol}, err
}

// Close ends the reference, wherever it is.
func (v *Verifier) Close() error {
	var err error
	if v.reference != nil {
		err = v.reference.close()
	}
	return errors.Join(err, v.space.Close())
}
