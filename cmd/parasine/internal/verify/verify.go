// Package verify measures a run's true error, against a reference that steps beside it. On fixed steps the two take turns,
// a window at a time, so neither solution is ever held whole. It also times sequential stepping on the same problem.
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
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/placement"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
)

// Outcome is the result of a comparison.
type Outcome struct {
	// Norm is max ‖u_n − u*_n‖_M / max ‖u*_n‖_M over the steps from 1 on, which the tolerance bounds. Pointwise is the
	// greatest |u − u*| over the largest change in the unknown's part of the model.
	Norm, Pointwise Difference
	// Unknown and Step say where Pointwise is greatest.
	Unknown, Step int
	// Failure is nil, or why the reference stopped early. The differences then cover the steps before.
	Failure error
	// TimeError estimates Norm against the exact solution of the differential equation, for a run on fixed steps.
	// A Checker leaves it NaN where it is unknown or does not apply.
	TimeError float64

	// Sequential is the time of sequential stepping with Spatial, set-up included, or 0 if it missed the tolerance.
	Sequential time.Duration
	Spatial    parasine.Spatial
	// IsGeneral says that the equation is nonlinear, or its A not symmetric or not semidefinite. Sequential stepping is
	// then ParaDiag on windows of one step.
	IsGeneral bool
}

// Difference is a relative difference from the reference. Rounding, or the reference's own error, can explain Doubt of it.
type Difference struct{ Value, Doubt float64 }

// Exceeds reports whether the run is surely further off than the bound.
func (d Difference) Exceeds(bound float64) bool { return !(d.Value <= bound+d.Doubt) }

// Verifier compares a run with the reference. Under MPI each group of space ranks steps the reference for itself.
// All methods but Step are collective.
type Verifier struct {
	problem     core.Problem
	settings    parasine.Settings
	comm, space core.Communicator
	team        *core.Team
	reference   *reference
	failure     error

	// waiting holds this rank's steps until the reference reaches them, and gap is u* − u of the last one compared.
	waiting map[int][]float64
	gap     []float64
	worst   *worstEntries
	norm    float64
}

// New sets up the reference for a problem that is solved with the given settings, whose Comm, SpaceRanks and Tol
// must be set. Its matrices must be of type *core.Matrix, and it must not use StiffnessAt.
// A nonlinear term must have Entry and Rows.
func New(ctx context.Context, problem core.Problem, settings parasine.Settings) (*Verifier, error) {
	steps, err := scheme.Find(string(settings.Scheme), settings.Stages)
	if err != nil {
		return nil, err
	}
	v, err := newVerifier(problem, settings)
	if err != nil {
		return nil, err
	}
	if err := v.startReference(ctx, problem, steps, settings.Tol); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

// newVerifier returns one without a reference.
func newVerifier(problem core.Problem, settings parasine.Settings) (*Verifier, error) {
	v := &Verifier{problem: problem, comm: settings.Comm, waiting: map[int][]float64{}}
	share, err := placement.Find(v.comm)
	if err != nil {
		return nil, err
	}
	if v.space, err = v.comm.Split(v.comm.Rank() / settings.SpaceRanks); err != nil {
		return nil, err
	}
	v.settings = parasine.Settings{
		Method: parasine.Sequential, Scheme: settings.Scheme, Stages: settings.Stages,
		Tol: settings.Tol, Accuracy: settings.Accuracy, Comm: v.space, SpaceRanks: settings.SpaceRanks,
		Threads: cmp.Or(settings.Threads, share.Threads), MemoryLimit: cmp.Or(settings.MemoryLimit, int64(share.Memory)),
		OnStep: func(int, float64, []float64) error { return nil },
	}
	return v, nil
}

func (v *Verifier) startReference(ctx context.Context, problem core.Problem, steps *scheme.Scheme, tol float64) (err error) {
	if v.team, err = core.NewTeam(v.settings.Threads, v.space, v.settings.SpaceRanks); err == nil {
		v.reference, err = newReference(ctx, v.team, problem, steps, driver.Options{Spatial: spatial.Auto, Tol: tol, Memory: float64(v.settings.MemoryLimit)})
	}
	if err = v.agree(err); err == nil {
		v.gap, v.worst = make([]float64, len(v.reference.u)), newWorstEntries(v.reference)
	}
	return err
}

func (v *Verifier) agree(err error) error {
	if err != nil {
		err = fmt.Errorf("the reference of --verify: %w", err)
	}
	return fault.Agree(v.comm, err)
}

// Step takes this rank's rows of one of the run's steps. Steps that are left out are not compared.
func (v *Verifier) Step(step int, u []float64) {
	if step > 0 && v.failure == nil {
		v.waiting[step] = slices.Clone(u)
	}
}

// Advance steps the reference up to a step that all ranks have had. A reference that fails only ends the comparison.
func (v *Verifier) Advance(ctx context.Context, finished int) error {
	for v.failure == nil && v.reference.step < finished {
		v.failure = v.compareNext(ctx)
	}
	return fault.Agree(v.comm, ctx.Err())
}

func (v *Verifier) compareNext(ctx context.Context) error {
	r := v.reference
	u, isOwn := v.waiting[r.step+1]
	delete(v.waiting, r.step+1)
	// The run's own step only saves the reference some digits of work.
	guess := slices.Clone(r.u)
	for i, value := range u {
		if sum := value + v.gap[i]; sum-sum == 0 {
			guess[i] = sum
		}
	}
	if err := r.advance(ctx, guess); err != nil || !isOwn {
		return err
	}
	norm, err := r.raw.norm(floats.SubTo(v.gap, r.u, u))
	v.norm = max(v.norm, norm)
	v.worst.add(v.gap)
	return r.eq.AgreeInSpace(err)
}

// Finish compares the remaining steps of a complete run, and times sequential stepping.
func (v *Verifier) Finish(ctx context.Context) (out Outcome, err error) {
	if err = v.conclude(ctx, &out); err == nil {
		_, err = v.race(ctx, &out)
	}
	return out, err
}

// conclude takes the reference to its end, and fills in the differences.
func (v *Verifier) conclude(ctx context.Context, out *Outcome) (err error) {
	r := v.reference
	if err := v.Advance(ctx, r.eq.Steps()); err != nil {
		return err
	}
	out.Failure, out.IsGeneral = fault.Agree(v.comm, v.failure), r.eq.IsGeneral
	figures := []float64{v.norm, r.norm, r.normDoubt}
	if err = v.comm.Max(figures); figures[0] > 0 {
		storing := driver.Epsilon * math.Sqrt(float64(r.eq.Steps()))
		out.Norm = Difference{Value: figures[0] / figures[1], Doubt: figures[2]/figures[1] + storing}
	}
	return cmp.Or(err, v.worst.report(v.comm, out), v.closeReference())
}

// race times sequential stepping, and returns its result, or nil if it has failed.
func (v *Verifier) race(ctx context.Context, out *Outcome) (*parasine.Result, error) {
	start := time.Now()
	result, err := parasine.Solve(ctx, v.problem, &v.settings)
	elapsed := []float64{float64(time.Since(start))}
	if result != nil {
		out.Spatial = result.Spatial
	}
	if fault.Agree(v.comm, err) != nil {
		return nil, fault.Agree(v.comm, ctx.Err())
	}
	err = v.comm.Max(elapsed)
	out.Sequential = time.Duration(elapsed[0])
	return result, err
}

func (v *Verifier) closeReference() (err error) {
	if v.reference != nil {
		err = v.reference.close()
	}
	v.reference = nil
	return err
}

// Close ends the reference, wherever it is.
func (v *Verifier) Close() error {
	err := v.closeReference()
	if v.team != nil {
		err = errors.Join(err, v.team.Close())
	}
	return errors.Join(err, v.space.Close())
}
