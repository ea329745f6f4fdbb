package lanes

import (
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/method/newton"
	"github.com/parasine/parasine/internal/method/refine"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial"
)

// nonlinearJob is a job whose corrector works on the frozen equation.
type nonlinearJob struct {
	job
	ctx       context.Context
	algorithm NonlinearAlgorithm
	term      *newton.Term
	jacobian  *newton.Jacobian
	fit       newton.Fit
	curvature *float64
}

// attempt solves the window from the best guess, or if isPlain from its start, as a plain loop would.
func (j *nonlinearJob) attempt(w driver.Window, isPlain bool) (*driver.Candidate, error) {
	if j.u != nil {
		j.u.Release()
	}
	err := j.guess(w.State.Latest(), isPlain)
	occasion := refine.OnTheWay
	if isPlain {
		occasion = refine.AfterSlowStep
	}
	if err == nil {
		_, err = j.follow(occasion)
	}
	const mostAlpha = 4
	if err == nil && j.system.Steps > 1 && j.fit.Alpha > mostAlpha {
		err = driver.ErrTooLong
	}
	if err != nil {
		return &driver.Candidate{Steps: j.system.Steps, Estimate: 1, Release: j.release}, err
	}
	c, err := j.solve(j.ctx, w, &refine.Newton{Follow: j.follow, Slopes: j.jacobian, Move: j.term.Move(), IsPlain: isPlain, Curvature: j.curvature}, 0)
	if c != nil {
		c.GrowthRate = growthRateOf(j.eq, j.system.Plan) + j.fit.GrowthRate + j.fit.FallRate
		c.Carry = func(probe *driver.State) ([]float64, error) { return j.carry(probe, j.term.MoveStart) }
	}
	return c, err
}

// guess sets u to the start plus the Galerkin solution of the frozen equation for the change, and has g evaluated there.
func (j *nonlinearJob) guess(start []float64, isPlain bool) error {
	frozen := j.corrector.system
	frozen.SetMultiple(j.jacobian.Multiple)
	j.u = j.held(start, j.data)
	equations, err := j.algorithm.Equations(frozen, &j.method.tuner.clock)
	if err != nil {
		return err
	}
	if !isPlain {
		r := j.u.Scratch()
		change, _ := j.history.Guess(frozen, func() *core.Vector[float64] {
			equations.Residual(r, j.data.F, j.u)
			return r
		})
		r.Release()
		defer change.Release()
		if storage := j.term.Storage(); storage != nil {
			storage.FromEnergy64(change, change)
		}
		change.AddScaled(1, j.u)
		if j.term.Keep(change) {
			*j.u, *change = *change, *j.u
			return j.eq.Team.Agree(nil)
		}
	}
	isInRange := j.term.Keep(j.u)
	if err := j.eq.Team.Agree(nil); err != nil || isInRange {
		return err
	}
	return refine.ErrLost
}

// follow implements refine.Newton.Follow.
func (j *nonlinearJob) follow(occasion refine.Occasion) (hasChanged bool, err error) {
	c, before := j.corrector, j.fit
	slack, reactionSlack := policy.JacobianDrift, policy.JacobianDrift
	switch occasion {
	case refine.AfterSlowStep:
		slack = 1 + 1e-6
	case refine.AtTheEnd: // the estimate's margin covers a smaller drift
		slack, reactionSlack = policy.JacobianSpectrumDrift, policy.JacobianSpectrumDrift
	case refine.OnTheWay:
	}
	if c.choice.Solver == spatial.AMG && c.Operators == nil { // later it would cost a residual
		reactionSlack = 1.01
	}
	j.fit, err = j.jacobian.Follow(j.system.Plan, slack, reactionSlack)
	if err != nil {
		return false, err
	}
	c.system.SetMultiple(j.jacobian.Multiple)
	switch j.fit.Renewal {
	case newton.Reaction:
		err = c.tuner.cache.RenewReaction()
	case newton.Values:
		err, c.choice.isCoarseningOld = c.tuner.cache.Revalue(j.jacobian.Operators), c.choice.measured != nil
		c.choice.basis = basisOf(c.system.Plan) // the new Jacobian suits this window's steps, but perhaps not longer ones
	case newton.Nothing:
		if c.Operators != nil && j.fit.Alpha*j.fit.Margin < 1.5*before.Alpha*before.Margin {
			return false, nil
		}
	}
	if err = j.eq.Team.Agree(err); err != nil {
		return false, err
	}
	if j.fit.HasDrifted {
		c.choice.measured, c.choice.hasJacobianMoved = nil, true
	}
	const leastAlpha = 1.02 // so that a stall shortens the window
	c.system.Alpha, c.system.Margin = max(j.fit.Alpha*j.system.Alpha, leastAlpha), j.fit.Margin
	return true, c.renew()
}

// end returns the solution at the end of the window, on all ranks. Failures go to the team.
func (j *nonlinearJob) end() []float64 {
	u := make([]float64, j.eq.Rows.Rows())
	j.columns.CopyStages(&j.system.Span, j.u, j.data, func(step int) [][]float64 {
		stages := make([][]float64, j.system.Layout)
		if step == j.system.First+j.system.Steps-1 {
			stages[len(stages)-1] = u
		}
		return stages
	})
	j.eq.Team.Fail(j.eq.Team.Time().Sum(u))
	return u
}
