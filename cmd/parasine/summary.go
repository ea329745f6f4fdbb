package main

import (
	"fmt"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/machine/memory"
)

// counted writes a number and its noun, as in "1 step" and "2 steps".
func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}

// summary tells people the answer, and then what was chosen, how it went, and where the time went.
func (r *solveReport) summary() string {
	var s factSheet
	noun := r.wording().time
	s.addf("problem", "%s, %s", counted(r.Unknowns, "unknown"), counted(r.Steps, noun))
	if r.Responses > 0 {
		s.addf("", "step responses to %s", counted(r.Responses, "input"))
	}
	if r.ResumedFrom > 0 {
		s.addf("", "resumed after %s %d", noun, r.ResumedFrom)
	}
	s.addf("scheme", "%s", r.schemeLine())
	if r.Spatial != "" {
		s.addf("solver", "%s", r.solverLine())
	}
	for _, note := range r.Notes {
		s.addf("", "%s", note)
	}
	s.addf("machine", "%s", r.machineLine())
	s.addf("result", "%s", r.resultLine())
	if !r.choseSteps() && r.hasEstimate() {
		s.addf("", "the error of the time steps is not included; --accuracy bounds it")
	}
	if r.Evaluations > 0 {
		s.addf("", "%s of the %s", counted(r.Evaluations, "evaluation"), r.evaluated)
	}
	if r.Finished == r.Steps || r.StoppedBy != "" {
		s.addf("", "the last %s ranges from %.6g to %.6g", noun, r.FinalMin, r.FinalMax)
	}
	s.addf("time", "%s", r.timeLine())
	if v := r.Verify; v != nil {
		s.addf("verify", "true difference %.2g in the M-norm", v.Difference)
		if v.PointwiseDifference > 0 {
			s.addf("", "at worst %.2g of the change, in unknown %d at %s %d", v.PointwiseDifference, v.WorstUnknown, noun, v.WorstStep)
		}
		if v.TimeError >= 0 {
			s.addf("", "these steps leave an error in time of about %.2g; --accuracy would bound that", v.TimeError)
		}
		s.addf("", "%s", r.raceLine())
	}
	if len(r.Files) > 0 {
		s.addNames("wrote", r.Files)
	}
	for _, warning := range r.Warnings {
		s.addf("warning", "%s", warning)
	}
	return r.answerSheet() + s.String()
}

func (r *solveReport) schemeLine() string {
	switch {
	case r.Scheme == exactScheme:
		return "none: each mode is followed exactly"
	case r.Accuracy > 0:
		return fmt.Sprintf("%s, in %s of the solver's choice", r.Scheme, counted(r.StepsTaken, "step"))
	case r.Stages > 1:
		return fmt.Sprintf("%s with %d stages", r.Scheme, r.Stages)
	}
	return r.Scheme
}

func (r *solveReport) solverLine() string {
	line := fmt.Sprintf("%s with %s in float%d", r.Method, r.Spatial, r.Precision)
	if r.Cycles > 1 {
		line += ", " + counted(r.Cycles, "cycle")
	}
	if r.Alpha > 0 {
		line += fmt.Sprintf(", α = %.3g", r.Alpha)
	}
	if r.Omega > 0 {
		line += fmt.Sprintf(", ω = %.3g", r.Omega)
	}
	return line
}

func (r *solveReport) machineLine() string {
	line := counted(r.Threads, "thread")
	if r.Ranks > 1 {
		line = fmt.Sprintf("%d ranks (%d in time × %d in space) of %s", r.Ranks, r.Ranks/r.SpaceRanks, r.SpaceRanks, line)
	}
	line += fmt.Sprintf(", %s build, %s kernel", buildName(r.Native), r.Kernel)
	if r.PeakMemory > 0 {
		line += ", " + memory.Format(float64(r.PeakMemory))
	}
	return line
}

func buildName(isNative bool) string {
	if isNative {
		return "native"
	}
	return "pure-Go"
}

func (r *solveReport) resultLine() string {
	line := string(r.Reason)
	if r.StoppedBy != "" {
		line += " up to the stop"
	} else if r.Finished < r.Steps {
		line += fmt.Sprintf(" after %d of %s", r.Finished, counted(r.Steps, r.wording().time))
	}
	switch {
	case r.Method == parasine.Reduced:
		line += ": a basis from " + counted(r.Iterations, "round")
	case r.Windows > 0 && r.Method == parasine.Sequential: // they only group its steps
	case r.Windows > 0:
		line += fmt.Sprintf(": %s of at most %s", counted(r.Windows, "window"), counted(r.Iterations, "iteration"))
	case r.Accuracy > 0: // its iterations may be those of a window or of a step
	case r.Spatial != parasine.Direct && r.Iterations > 0:
		line += fmt.Sprintf(": at most %s a step", counted(r.Iterations, "iteration"))
	}
	if !r.hasEstimate() {
		return line
	}
	return line + fmt.Sprintf(", estimated error %.2g (%s %.2g)", r.ErrorEstimate, r.wording().bound, r.Tol)
}

// choseSteps reports whether the solver chose the steps. Otherwise the accuracy is NaN.
func (r *solveReport) choseSteps() bool { return r.Accuracy > 0 }

// hasEstimate reports whether the error estimate says anything of the result.
func (r *solveReport) hasEstimate() bool {
	if r.Reason == parasine.Canceled || r.Reason == parasine.Failed {
		return false // the estimate is that of a window left half done
	}
	return !r.choseSteps() || r.Finished > 0 // with an accuracy, the estimate is that of the outputs so far
}

func (r *solveReport) timeLine() string {
	t := r.Seconds
	line := fmt.Sprintf("%.2f s: input %.2f, set-up %.2f, solve %.2f", t.Total, t.Read, t.Setup, t.Solve)
	if r.Verify != nil {
		line += fmt.Sprintf(", verification %.2f", r.verifying.Seconds())
	}
	return line + fmt.Sprintf(", output %.2f", t.Write)
}

func (r *solveReport) raceLine() string {
	v := r.Verify
	if !(v.SequentialSeconds > 0) {
		return fmt.Sprintf("%s %.3g s; --method sequential cannot reach this %s", r.Method, v.Seconds, r.wording().bound)
	}
	line := fmt.Sprintf("%s %.3g s, sequential with %s %.3g s", r.Method, v.Seconds, v.SequentialSpatial, v.SequentialSeconds)
	switch ratio := float64(v.SequentialSeconds) / v.Seconds; {
	case r.Method == parasine.Sequential && r.Spatial == v.SequentialSpatial:
		return fmt.Sprintf("this run stepped sequentially with %s itself, in %.3g s", r.Spatial, v.Seconds)
	case v.SequentialIsParaDiag:
		return line + "; no fair race, as here sequential is only paradiag on windows of one step"
	case r.ResumedFrom > 0:
		return line + fmt.Sprintf("; not comparable, as %s began after %s %d", r.Method, r.wording().time, r.ResumedFrom)
	case ratio >= 1:
		return line + fmt.Sprintf(": %s is %.1f times as fast", r.Method, ratio)
	default:
		return line + fmt.Sprintf(": sequential is %.1f times as fast", 1/ratio)
	}
}
