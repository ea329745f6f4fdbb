package policy

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/cholesky"
	"github.com/parasine/parasine/internal/spatial"
)

// Reduced is projection on a small basis. It takes whole runs and no windows, so only [PlanProjection] decides on it.
// Where it cannot take a run, the other functions choose as they do for Auto.
const Reduced = "reduced"

// Demand describes a run for the choice between projection and steps.
type Demand struct {
	Band Band
	// Inputs is nil if the problem has none.
	Inputs *equation.Inputs
	// Pieces counts those that the modes go through, Breaks those that steps must end at, and Fields the outputs to hand out whole.
	Pieces, Breaks, Outputs, Fields int
	// Accuracy is 0 for the user's own steps.
	Accuracy float64
}

// Projection is the plan for a basis.
type Projection struct {
	Band Band
	// MostVectors is the size beyond which the run is to go by steps.
	MostVectors int
	// Bytes estimates the memory of a run.
	Bytes float64
	// MayHideGrowth says that nothing but the basis will show whether a symmetric A lets a mode grow.
	MayHideGrowth bool
	// Inverses lists what the cycles may solve with.
	Inverses *StageChoices

	a equation.Stiffness
	// mayFactor says that real factors fit, and prefersFactor that they are forecast to be faster than cycles.
	mayFactor, prefersFactor bool
}

func unfit(format string, args ...any) error {
	return fault.Mark(fault.ErrUnfit, fault.Errorf(format, args...))
}

// MayProject reports whether the request leaves projection to be considered. It spares other runs the cost of a demand.
func (r Request) MayProject(hasInputs bool) bool {
	return r.Method == Reduced || r.Method == Auto && hasInputs && !r.Options.speakOfWindows()
}

// CheckProjects returns an error that matches fault.ErrUnfit, unless projection can take that kind of problem.
// HasOtherData says that it has a load or fixed values that are no inputs, and readsFields that an event reads the whole
// solution. It is collective.
func CheckProjects(eq *equation.Equation, inputs *equation.Inputs, hasAccuracy, hasOtherData, readsFields bool) error {
	// Each part has functionals and vectors of its own, and so has each input.
	const mostParts, mostInputs = 8, 100
	switch {
	case !eq.IsLinear():
		return unfit("the problem is nonlinear")
	case eq.HasConstraints || eq.Mass.IsSkewed:
		return unfit("it has constraints, or a mass that is not symmetric")
	case eq.IsSymmetric && !eq.IsDefinite:
		return unfit("A is not semidefinite")
	case !eq.IsConstant && (eq.Terms == nil || !eq.IsSymmetric):
		return unfit("A depends on time, and is no symmetric sum of terms")
	case !eq.IsConstant && !hasAccuracy:
		return unfit("A depends on time, and the steps are given")
	case eq.MatrixFree:
		return unfit("an operator is matrix-free")
	case eq.IsAny(hasOtherData):
		return unfit("the load or the fixed values are not given as inputs")
	case readsFields:
		return unfit("an event is a function of the whole solution")
	case eq.Parts.Count > mostParts:
		return unfit("the model falls into more than %d parts", mostParts)
	case inputs != nil && inputs.Count > mostInputs:
		return unfit("there are more than %d inputs", mostInputs)
	}
	return nil
}

// PlanProjection returns the plan for a run from r.Initial, or an error that matches fault.ErrUnfit and says why that run is
// to go by steps. It is collective.
func PlanProjection(r Request, d Demand) (*Projection, error) {
	eq := r.Equation
	a, err := eq.At(eq.EndTime(0))
	if err := eq.Team.Agree(err); err != nil {
		return nil, err
	}
	if !eq.IsConstant {
		a.Weights = d.Band.Middles()
		if err := checkWeights(eq, a, d.Band); err != nil {
			return nil, err
		}
	}
	p := &Projection{Band: d.Band, a: a}
	p.Band.fastest = fastestRate(eq, a)
	p.MayHideGrowth = eq.IsSymmetric && !a.IsDominant() && eq.IsAny(eq.HasSource(a))
	if !eq.IsSymmetric {
		if err := p.allowForFlow(eq); err != nil {
			return nil, err
		}
	}
	tol := max(d.Accuracy, r.Options.Tol)
	if err := eq.Team.Agree(checkFixedRows(r, a, d, tol)); err != nil {
		return nil, err
	}
	if 2*p.Band.Rounding() > tol {
		return nil, unfit("rounding would leave the modes an error of %.2g", p.Band.Rounding())
	}
	f := forecastProjection(r, p, d, tol)
	if err := p.limitSize(r, f, d, tol); err != nil {
		return nil, err
	}
	r.Options.Keep = false // the fields have been counted
	p.Inverses, err = ChooseStages(r, nil, 0, 0)
	return p, err
}

// checkWeights makes sure that no weights within the band let a mode grow, or change the equation of a fixed row. It is collective.
func checkWeights(eq *equation.Equation, a equation.Stiffness, band Band) error {
	var err error
	for j, swing := range band.Swings() {
		term := equation.Stiffness{Terms: a.Terms[j : j+1], Weights: []float64{math.Copysign(1, a.Weights[j])}}
		changesSign := band.LeastWeights[j] < 0 && band.GreatestWeights[j] > 0
		if band.varying() > 0 && (changesSign || !term.IsDominant() && eq.IsAny(eq.HasSource(term))) {
			err = unfit("the weights vary, and term %d, counting from 0, may be a source", j)
		}
		for k, i := range eq.Boundary.Rows() {
			if swing > 0 && eq.Boundary.Role(i) != equation.Listed && term.FixedDiagonal(k) != 0 {
				err = unfit("the weights change the equation of the fixed unknown %d, counting from 0", fault.Unknown(eq.Rows.First()+i))
			}
		}
	}
	return eq.Team.Agree(err)
}

// fastestRate bounds the rates of the modes. Unknowns without mass only lower them. It is collective.
func fastestRate(eq *equation.Equation, a equation.Stiffness) float64 {
	fastest := []float64{0}
	for i := range eq.Rows.Rows() {
		var bound float64
		for j, term := range a.Terms {
			bound += math.Abs(a.Weights[j]) * term.RowBound(i)
		}
		if mass := eq.MassOfRow(i); mass > 0 {
			fastest[0] = max(fastest[0], bound/mass)
		}
	}
	eq.Team.Max(fastest)
	return fastest[0]
}

// allowForFlow widens the band to the fastest turn, since a mode that turns may last until any output. It is collective.
func (p *Projection) allowForFlow(eq *equation.Equation) error {
	skew, err := eq.SkewPart(p.a)
	figures := []float64{eq.GrowthRate(p.a), 0}
	for i := 0; i < skew.Rows && err == nil; i++ {
		if _, values := skew.Row(i); eq.MassOfRow(i) > 0 {
			figures[1] = max(figures[1], floats.Norm(values, 1)/eq.MassOfRow(i))
		}
	}
	eq.Team.Max(figures)
	if err := eq.Team.Agree(err); err != nil {
		return err
	}
	growth, turn := figures[0], figures[1]
	if growth*p.Band.Longest > HarmlessGrowth { // a basis could miss a mode that is barely excited
		return unfit("the flow may let the solution grow")
	}
	p.Band.Shortest = min(p.Band.Shortest, highestTimesShortest/turn)
	return nil
}

// checkFixedRows makes sure that each fixed row with an equation of its own, m u' + a u = f, holds f / a at all outputs.
func checkFixedRows(r Request, a equation.Stiffness, d Demand, tol float64) error {
	const harmlessLag = 1e-3 // of the tolerance
	eq := r.Equation
	for k, i := range eq.Boundary.Rows() {
		role, stiffness := eq.Boundary.Role(i), a.FixedDiagonal(k)
		hasLoad := d.Inputs != nil && d.Inputs.Load.Start != nil && d.Inputs.Load.Start[i] < d.Inputs.Load.Start[i+1]
		isAtRest := !hasLoad && (r.Initial == nil || r.Initial[i] == 0)
		followsAtOnce := eq.FixedMass(k) <= harmlessLag*tol*d.Band.Shortest*stiffness && (role == equation.Found || !eq.Scheme.IsUndamped)
		if role != equation.Listed && (stiffness <= 0 || !isAtRest && !followsAtOnce) {
			return unfit("unknown %d, counting from 0, has an equation of its own, which is no boundary value", fault.Unknown(eq.Rows.First()+i))
		}
	}
	return nil
}

// projectionForecast is what a basis is expected to need.
type projectionForecast struct {
	vectors float64
	// seconds returns the time of the runs, given the size of the basis.
	seconds func(vectors float64) float64
	// bytes is the memory beside the vectors.
	bytes float64
}

// forecastProjection also chooses between factors and cycles.
func forecastProjection(r Request, p *Projection, d Demand, tol float64) projectionForecast {
	const (
		// An input needs vectors for each digit: so many for one time, and so many more for each decade of the band.
		perDigit, perDigitAndDecade = 1, 0.6
		// These are seconds: in the tall products, for a row and a pair of vectors; in the diagonalisations, for the cube of
		// their number; for a mode and a piece in all passes; and for a row and a vector in a field.
		perPair, perCube, perPiece, perFieldEntry = 3e-10, 1.5e-8, 1e-8, 1e-10
		// For each vector, the sparse products cost as much as so many cycles on a panel, and the cycles' solves as so many.
		productsPerVector, cyclesPerVector = 0.4, 1.2
		// A flow needs so many times the vectors, and its diagonalisations so many times as long.
		flowVectors, flowCube = 1.5, 6
		// Weights that vary need so many times the vectors. Each takes so many seconds for a piece and a pair of vectors.
		weightVectors, perPieceAndPair = 2.5, 7e-9
		// Cycles need so many times the vectors that factors do.
		cycleVectors = 1.5
		// Beside the vectors, a round holds so many columns for each input and shift or group of frequencies.
		columnsPerProbe = 24
	)
	eq, inputs := r.Equation, 1.0
	if d.Inputs != nil {
		inputs += float64(d.Inputs.Count)
	}
	rows, shifts := float64(eq.MostRows), float64(len(p.Band.Shifts()))
	vectors, cubeSeconds := inputs*-math.Log10(tol)*(perDigit+perDigitAndDecade*p.Band.decades()), perCube
	if !eq.IsSymmetric {
		vectors, cubeSeconds = flowVectors*vectors, flowCube*perCube
	}
	if p.Band.varying() > 0 {
		vectors *= weightVectors
	}
	f := projectionForecast{vectors: min(vectors, float64(eq.Rows.Total()))}
	f.bytes = bytesPerValue * rows * (columnsPerProbe*inputs*float64(p.Band.Groups()) + core.Lanes*float64(8+eq.Parts.Count))
	if r.Options.Keep {
		f.bytes += bytesPerValue * rows * float64(d.Fields/eq.Team.Time().Size())
	}

	dense := func(vectors float64) float64 {
		return vectors * vectors * (kernel.Slowness()*perPair*rows + cubeSeconds*vectors)
	}
	withCycles := min(cycleVectors*f.vectors, float64(eq.Rows.Total()))
	solves := func(vectors float64) float64 {
		return multigridSeconds(eq.Size, work{setups: 1, panels: cyclesPerVector * vectors})
	}
	if named := r.namedSolver(); !eq.Rows.Shared() && (named == nil || named == spatial.Direct) {
		flops, bytes := guessFactorSize(p.a)
		withFactors := func(vectors float64) float64 {
			return factorAnalysis.seconds(eq.Size) + factorSeconds(eq.Facts, work{setups: shifts, panels: vectors / min(inputs, core.Lanes)}, flops, bytes)
		}
		p.mayFactor = named != nil || 2*(f.bytes+shifts*bytes) < r.Options.Memory
		p.prefersFactor = named != nil || p.mayFactor && withFactors(f.vectors)+dense(f.vectors) < solves(withCycles)+dense(withCycles)
		if p.prefersFactor {
			solves, f.bytes = withFactors, f.bytes+shifts*bytes
		}
	}
	if !p.prefersFactor {
		f.vectors = withCycles
	}
	f.seconds = func(vectors float64) float64 {
		basis := solves(vectors) + multigridSeconds(eq.Size, work{panels: productsPerVector * vectors})
		basis += dense(vectors)
		run := vectors * (perPiece*float64(d.Pieces) + kernel.Slowness()*perFieldEntry*rows*float64(d.Fields))
		run += float64(p.Band.varying()*d.Pieces) * perPieceAndPair * kernel.Slowness() * vectors * vectors
		return basis + r.Workload.runs()*run
	}
	return f
}

// limitSize sets the size at which to give up. For Auto that is where steps would have been faster.
func (p *Projection) limitSize(r Request, f projectionForecast, d Demand, tol float64) error {
	const (
		// Diagonalising more vectors than this takes minutes.
		mostVectors = 1500
		// Both forecasts are rough, so projection must promise this share of the time of steps, and save so many seconds.
		// A run that is shorter anyway gets the method that reports on its windows.
		advantage, leastGain = 0.7, 0.01
	)
	perVector := bytesPerValue * float64(r.Equation.MostRows)
	p.Bytes = f.bytes + perVector*f.vectors
	most := min(mostVectors, (r.Options.Memory-f.bytes)/perVector)
	if most < f.vectors {
		return unfit("its basis would need about %.0f vectors, but there is room for %.0f", f.vectors, max(most, 0))
	}
	if r.Method == Auto {
		bySteps := r.stepsSeconds(p, d, tol)
		if f.seconds(f.vectors) > min(advantage*bySteps, bySteps-leastGain) {
			return unfit("steps should be faster")
		}
		for most > 2*f.vectors && f.seconds(most) > bySteps {
			most *= advantage
		}
	}
	p.MostVectors = int(most)
	return nil
}

// stepsSeconds forecasts the request's runs without projection.
func (r Request) stepsSeconds(p *Projection, d Demand, tol float64) float64 {
	const (
		// The stepper takes so many steps for each digit and decade of the band, and for each break or output.
		stepsPerDigitAndDecade, stepsPerBreak, stepsPerOutput = 0.5, 1.5, 0.02
		// A step of the stepper costs so many cycles on a panel, and beside them so many seconds.
		cyclesPerStep, secondsPerOwnStep = 12, 3e-5
	)
	eq := r.Equation
	if d.Accuracy != 0 {
		steps := stepsPerDigitAndDecade*-math.Log10(tol)*(1+p.Band.decades()) + stepsPerBreak*float64(d.Breaks) + stepsPerOutput*float64(d.Outputs)
		steps *= r.Workload.runs()
		outputs := r.Workload.runs() * float64(d.Outputs) * stepChores.seconds(eq.Size)
		return multigridSeconds(eq.Size, work{setups: 1, panels: cyclesPerStep * steps}) + steps*secondsPerOwnStep + outputs
	}
	seconds := r.windowSeconds()
	if eq.Scheme.Stages() == 1 && !eq.Rows.Shared() {
		steps := r.Workload.runs() * float64(eq.Steps())
		flops, bytes := guessFactorSize(p.a)
		loop := factorAnalysis.seconds(eq.Size) + factorSeconds(eq.Facts, work{setups: 1, vectors: steps}, flops, bytes)
		seconds = min(seconds, loop+steps*(secondsPerStep+stepChores.seconds(eq.Size)))
	}
	return seconds
}

// byFactors is the number of the choice of real factors. The other choices are those of Inverses.
const byFactors = math.MaxInt

// First returns the choice of corrector to begin with.
func (p *Projection) First() int {
	if p.prefersFactor {
		return byFactors
	}
	return 0
}

// After returns the choice to try after a weak one, or −1.
func (p *Projection) After(weak int) int {
	next := p.Inverses.After(weak, p.a)
	if p.mayFactor && (next < 0 || p.Inverses.choices[next].solver == spatial.Direct) {
		return byFactors
	}
	return next
}

// IsFactor reports whether a choice is that of real factors.
func (*Projection) IsFactor(choice int) bool { return choice == byFactors }

// Analysis returns what factors sM + A.
func (p *Projection) Analysis() spatial.Factorizer {
	eq := p.Inverses.eq
	analysis := cholesky.Analyze(eq.Assemble(1, 1, p.a))
	if !eq.IsSymmetric {
		return analysis.LU()
	}
	return analysis
}
