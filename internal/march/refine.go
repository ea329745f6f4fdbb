package march

import (
	"fmt"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/job"
	"github.com/parasine/parasine/uzawa"
)

// refinement solves one window in rounds. Each computes the true residual in float64, and then lets the iteration
// reduce it by as much as its precision can be trusted for. Only a true residual ever ends the window.
//
// Norms here are in the window's scaled units.
type refinement struct {
	*run
	stage     *stage
	system    *core.System[float64]
	corrector corrector
	u, f      *core.Vector[float64]
	toUser    float64 // turns a norm into the user's units
	window    *job.Window

	// estimate bounds the greatest M-norm of the error. The iterate's own was size when last computed,
	// and the solution's is at least leastSize.
	estimate, size, leastSize float64
	// slack is how far the last round's true reduction fell short of the iteration's own figure.
	slack float64
	// plateau is how many times the patience a round may go without progress.
	plateau float64
}

// refine improves u, whose norm is about size, and books its error. It is collective.
func (r *run) refine(st *stage, c corrector, u *core.Vector[float64], data windowData, size float64) error {
	r.report.Windows = append(r.report.Windows, job.Window{First: st.First, Steps: st.Steps, Alpha: st.Alpha, ReferenceStep: st.Tau})
	w := &refinement{
		run: r, stage: st, corrector: c, u: u, f: data.f,
		toUser: data.unit * math.Sqrt(st.scale), window: &r.report.Windows[len(r.report.Windows)-1], size: size,
		slack: 1, plateau: 3,
	}
	err := w.solve()
	w.corrector.release()
	r.collectIfTight(r.choice)
	r.report.Iterations = max(r.report.Iterations, w.window.Iterations)
	r.report.ErrorEstimate = w.relative(w.estimate)
	if history := w.window.History; err == nil { // the confirmed estimate replaces the iteration's own
		history[len(history)-1] = r.report.ErrorEstimate
	}
	r.largest, r.spent = max(r.largest, w.leastSize*w.toUser), r.spent+w.estimate*w.toUser
	return err
}

func (w *refinement) solve() error {
	if err := w.assess(true); err != nil {
		return err
	}
	if !w.inform(w.estimate) {
		return w.team.Agree(nil)
	}
	for suspect := false; w.estimate > w.target(w.leastSize); {
		if w.window.Iterations >= w.options.MaxIterations {
			return w.notConverged(fault.ErrIterationLimit, "%d iterations were not enough; %s", w.window.Iterations, w.remedy())
		}
		before := w.estimate
		outcome, err := w.round(suspect)
		if err == nil {
			err = w.assess(false)
		}
		if err == nil && outcome.isRising && w.estimate > w.target(w.leastSize) {
			err = fmt.Errorf("%w with ω = %.3g: its residual keeps growing", uzawa.ErrDiverged, w.choice.omega)
		}
		if err == nil && outcome.isSlow && w.estimate > w.target(w.leastSize) {
			err = &shortfall{cause: stall, what: fmt.Sprintf("the iteration stalled with %s", w.choice.kind)}
		}
		if err == nil && w.estimate > before/2 && w.window.Iterations < w.options.MaxIterations {
			// One short round may fail by chance. If a thorough one fails too, rounding is in the way.
			switch {
			case !suspect:
			case w.choice.single:
				err = &shortfall{cause: rounding, what: "the residual stopped falling"}
			case outcome.reduction > thoroughGoal: // the iteration is to blame, and restarting it only hurts
				w.plateau *= 4
			default:
				return w.finishAtFloor(outcome.change + outcome.reduction*before)
			}
			suspect = true
		}
		if err != nil {
			if err = w.recover(err); err != nil {
				return err
			}
		}
		w.slack = min(max(w.estimate/before/outcome.reduction, 1), 10)
	}
	return nil
}

// assess computes the true residual of u, and from it the estimate.
func (w *refinement) assess(isSizeFresh bool) error {
	pencil, err := w.tools.residualPencil(w.stage, w.choice.compensated)
	if err = w.team.Agree(err); err != nil {
		return err
	}
	w.system = core.NewSystem(pencil, w.stage.window)
	r := w.u.Scratch()
	w.system.Residual(r, w.f, w.u)
	w.estimate = w.corrector.estimate(r)
	if err := w.team.Agree(nil); err != nil {
		return err
	}
	if w.estimate-w.estimate != 0 {
		w.estimate = math.Inf(1)
		return w.recover(uzawa.ErrBreakdown)
	}
	isSettled := w.leastSize > 0.9*w.size || (w.size+w.estimate)*w.toUser < w.largest
	if !isSettled && !isSizeFresh {
		w.size = w.system.MaxNormM(w.u)
	}
	if !isSettled {
		w.leastSize = max(w.leastSize, w.size-w.estimate)
	}
	return w.team.Agree(nil)
}

// target returns this window's share of what is left of the tolerance, if its solution has the given size.
func (w *refinement) target(size float64) float64 {
	left := w.options.Tol*max(w.largest/w.toUser, size) - w.spent/w.toUser
	return left * float64(w.stage.Steps) / float64(w.eq.Steps()-w.stage.First)
}

// likelySize returns the best guess of the solution's norm.
func (w *refinement) likelySize() float64 {
	if w.leastSize == 0 {
		return max(w.size, w.estimate/10) // the estimate overstates the error a few times
	}
	return w.size
}

// relative returns the whole run's relative error so far, if this window's is estimate.
func (w *refinement) relative(estimate float64) float64 { return w.relativeTo(w.leastSize, estimate) }

func (w *refinement) relativeTo(size, estimate float64) float64 {
	total, size := w.spent/w.toUser+estimate, max(w.largest/w.toUser, size)
	if total == 0 {
		return 0
	}
	return total / max(size, total) // a zero guess has the error 1, and nothing is known to be worse
}

// outcome describes a round.
type outcome struct {
	// reduction is the iteration's own figure, and change the size of the correction, if the round was thorough.
	reduction, change float64
	isSlow            bool
	// isRising tells a divergence too slow for Uzawa's own test. With a good spatial solver its residual never swings for long.
	isRising bool
}

// thoroughGoal is the least reduction that must show in the true residual, unless that is all rounding.
const thoroughGoal = 1e-3

// goal returns the reduction to ask of the next round.
func (w *refinement) goal(thorough bool) float64 {
	goal, limit := 0.9*w.target(w.likelySize())/w.estimate/w.slack, 1e-13
	if w.choice.single {
		limit = 1e-5
	}
	switch {
	case thorough && w.options.Method != job.CG:
		return max(limit, min(goal/10, thoroughGoal*thoroughGoal))
	case thorough:
		return max(limit, min(goal/10, thoroughGoal))
	case w.options.Method != job.CG: // they measure another norm, and need a few iterations to get going
		goal = min(goal/2, 0.03)
	}
	goal = min(max(goal, 1e-30), 0.4)
	return math.Pow(goal, 1/math.Ceil(math.Log(goal)/math.Log(limit))) // in equal rounds
}

func (w *refinement) round(thorough bool) (outcome, error) {
	goal, start, patience := w.goal(thorough), w.window.Iterations, w.patience()
	out, lowest, lowestAt := outcome{reduction: 1}, 1.0, 0
	rises := 0
	monitor := func(reduction float64) bool {
		w.window.Iterations++
		if rises++; reduction <= out.reduction {
			rises = 0
		}
		count := w.window.Iterations - start
		if out.reduction = reduction; reduction < 0.9*lowest {
			lowest, lowestAt = reduction, count
		}
		decades := float64(count) / patience
		out.isSlow = decades >= 2 && lowest > math.Pow(0.1, decades) && w.canEscalate(&w.choice)
		isStuck := float64(count-lowestAt) > w.plateau*patience
		out.isRising = rises >= 20 && w.options.Method == job.Uzawa && w.choice.contraction() < 0.5
		return w.inform(reduction*w.estimate) && !out.isRising &&
			reduction > goal && !out.isSlow && !isStuck && w.window.Iterations < w.options.MaxIterations
	}
	if !thorough || w.choice.single {
		err := w.corrector.correct(w.u, monitor)
		return out, w.agree(err)
	}
	e := core.NewVector[float64](w.team, w.eq.Rows.Rows(), w.stage.Steps)
	defer e.Release()
	err := w.corrector.correct(e, monitor)
	w.u.AddScaled(1, e)
	out.change = w.system.MaxNormM(e)
	return out, w.agree(err)
}

// agree returns the team's failure, or else the iteration's own error, which all ranks have.
func (w *refinement) agree(err error) error {
	if failure := w.team.Agree(nil); failure != nil {
		return failure
	}
	return err
}

// patience returns the number of iterations in which a healthy method gains at least a digit.
func (w *refinement) patience() float64 {
	alpha := w.stage.Alpha
	if !w.choice.fitsEachStep(w.eq) {
		alpha *= alpha
	}
	switch w.options.Method {
	case job.Uzawa:
		return 30 * alpha * alpha
	case job.MINRES:
		return 16 * alpha
	}
	return 6 * alpha
}

// inform records an estimate and tells the monitor. It returns false if any rank has failed or been cancelled.
func (w *refinement) inform(estimate float64) bool {
	progress := job.Progress{
		Finished: w.stage.First, Steps: w.eq.Steps(), Window: len(w.report.Windows) - 1,
		Iteration: w.window.Iterations, ErrorEstimate: w.relativeTo(w.likelySize(), estimate),
	}
	w.window.History = append(w.window.History, progress.ErrorEstimate)
	w.team.Fail(w.job.Monitor(progress))
	w.team.Fail(w.ctx.Err())
	w.team.Sum(nil)
	return w.team.Err() == nil
}
