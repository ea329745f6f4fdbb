package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
)

// exactScheme stands for the scheme of a run that is projected to an accuracy, and so takes no steps.
const exactScheme = "exact"

// solveReport is the outcome of solve. Scripts rely on its JSON keys.
type solveReport struct {
	Converged     bool            `json:"converged"`
	Reason        parasine.Reason `json:"reason"`
	Error         string          `json:"error,omitempty"`
	Iterations    int             `json:"iterations"`
	Windows       int             `json:"windows"`
	Evaluations   int             `json:"evaluations"`
	ErrorEstimate jsonNumber      `json:"error_estimate"`
	Tol           float64         `json:"tol"`
	Accuracy      jsonNumber      `json:"accuracy"`

	PointwiseEstimate jsonNumber `json:"pointwise_estimate"`
	Warnings          []string   `json:"warnings"`

	Unknowns    int  `json:"unknowns"`
	Symmetric   bool `json:"symmetric"`
	Steps       int  `json:"steps"`
	StepsTaken  int  `json:"steps_taken"`
	Finished    int  `json:"finished"`
	ResumedFrom int  `json:"resumed_from"`
	// Responses counts the inputs of --responses.
	Responses int `json:"responses,omitempty"`
	// The range of the last step.
	FinalMin jsonNumber `json:"final_min"`
	FinalMax jsonNumber `json:"final_max"`

	// Sensors is empty unless the solver has succeeded.
	Sensors []sensorReport `json:"sensors"`
	// StoppedAt is the time at which the condition StoppedBy has ended the run, or NaN.
	StoppedAt  jsonNumber `json:"stopped_at"`
	StoppedBy  string     `json:"stopped_by,omitempty"`
	DateOfStop string     `json:"date_of_stop,omitempty"`

	Scheme    string           `json:"scheme"`
	Stages    int              `json:"stages"`
	Method    parasine.Method  `json:"method"`
	Spatial   parasine.Spatial `json:"spatial"`
	Cycles    int              `json:"cycles"`
	Precision int              `json:"precision"`
	Alpha     jsonNumber       `json:"alpha"`
	Omega     jsonNumber       `json:"omega"`
	Notes     []string         `json:"notes"`

	Native     bool   `json:"native"`
	Kernel     string `json:"kernel"`
	Threads    int    `json:"threads"`
	Ranks      int    `json:"ranks"`
	SpaceRanks int    `json:"space_ranks"`
	PeakMemory int64  `json:"peak_memory"`

	Seconds solveSeconds  `json:"seconds"`
	Verify  *verifyReport `json:"verify,omitempty"`
	Files   []string      `json:"files"`

	// verifying is all the time that --verify has added.
	verifying time.Duration
	// summarizing is the time that a resumed run has spent on the sensors of earlier outputs.
	summarizing time.Duration
	// evaluated names what Evaluations counts.
	evaluated string
	// answers is nil unless the solver has succeeded.
	answers *answers
}

type solveSeconds struct {
	Read          float64 `json:"read"`
	Setup         float64 `json:"setup"`
	Solve         float64 `json:"solve"`
	Transform     float64 `json:"transform"`
	Spatial       float64 `json:"spatial"`
	Communication float64 `json:"communication"`
	Write         float64 `json:"write"`
	Total         float64 `json:"total"`
}

// jsonNumber is null where it is NaN or infinite, which JSON cannot say.
type jsonNumber float64

func (n jsonNumber) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// describe fills in what the solver reports.
func (r *solveReport) describe(p *setup.Problem, result *parasine.Result) {
	r.Reason, r.Iterations, r.Windows = result.Reason, result.Iterations, len(result.Windows)
	r.ErrorEstimate, r.Finished = jsonNumber(result.ErrorEstimate), result.Finished
	r.Symmetric, r.Evaluations = !p.IsSkewed, result.Evaluations
	r.Sensors, r.StoppedAt = []sensorReport{}, jsonNumber(math.NaN())
	r.evaluated = "radiation"
	if len(p.Materials) > 0 {
		r.evaluated = "nonlinear terms"
	}
	r.Accuracy, r.StepsTaken = jsonNumber(math.NaN()), result.Finished
	r.PointwiseEstimate = jsonNumber(result.PointwiseEstimate)
	r.Notes, r.Warnings = p.Reword(result)
	r.Method, r.Spatial, r.Cycles, r.Precision = result.Method, result.Spatial, result.Cycles, result.Precision
	r.Native, r.Kernel, r.Threads, r.Ranks = result.Native, result.Kernel, result.Threads, result.Ranks
	r.Alpha, r.Omega = jsonNumber(math.NaN()), jsonNumber(math.NaN())
	if result.Method == parasine.Uzawa || result.Method == parasine.GMRES {
		r.Omega = jsonNumber(result.Omega)
	}
	for k, window := range result.Windows {
		if alpha := jsonNumber(window.Alpha); k == 0 || alpha > r.Alpha {
			r.Alpha = alpha
		}
	}
	t, s := result.Timings, &r.Seconds
	s.Setup, s.Solve, s.Transform = t.Setup.Seconds(), t.Solve.Seconds(), t.Transform.Seconds()
	s.Spatial, s.Communication = t.Spatial.Seconds(), t.Communication.Seconds()
}

// describeRun adds to that what the command knows of the problem.
func (r *solveReport) describeRun(p *setup.Problem, result *parasine.Result, bound float64) {
	r.describe(p, result)
	r.Notes, r.Warnings = append(r.Notes, p.Notes...), append(r.Warnings, p.Warnings...)
	r.Unknowns, r.Steps, r.Tol, r.SpaceRanks = p.Unknowns, len(p.Times)-1, bound, p.Part.Parts
	r.Scheme, r.Stages = p.Scheme.Name, p.Scheme.Stages()
	if p.Accuracy == 0 {
		return
	}
	r.Accuracy, r.Stages, r.StepsTaken = jsonNumber(p.Accuracy), 0, max(len(result.StepTimes)-1, 0)
	if result.Method == parasine.Reduced {
		r.Scheme = exactScheme
	}
}

// describeLastStep takes the extent of this rank's rows. It is collective.
func (r *solveReport) describeLastStep(comm core.Communicator, extent output.Extent) error {
	err := comm.Max(extent[:])
	r.FinalMin, r.FinalMax = jsonNumber(extent.Min()), jsonNumber(extent.Max())
	return err
}

// conclude records how the run ended, which may be worse than how the solver did.
func (r *solveReport) conclude(err error) {
	r.Converged = err == nil
	if err == nil {
		return
	}
	r.Error = err.Error()
	switch {
	case errors.Is(err, context.Canceled):
		r.Reason = parasine.Canceled
	case r.Reason == parasine.Converged:
		r.Reason = parasine.Failed
	}
}

func printJSON[T solveReport | infoReport | reduceReport](w io.Writer, report *T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(report); err != nil {
		return fmt.Errorf("printing the report: %w", err)
	}
	return nil
}
