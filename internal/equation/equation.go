// Package equation checks a user's problem, and turns it into the equation that the solvers step:
// fixed rows are decoupled, and steps that differ only by rounding are made equal.
package equation

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/scheme"
)

// Equation is a problem without its initial value and load.
type Equation struct {
	Team   *core.Team
	Rows   halo.Partition
	Times  []float64
	Scheme *scheme.Scheme
	// IsRetimed says that Times and Scheme are those of one window, and no longer of the run.
	IsRetimed bool
	// CarriesOn says that the run follows others, on times of its own. Outlook says what more of those to expect.
	CarriesOn bool
	Outlook   Outlook
	// MayHaveChanged says that the user may have changed A(t) since the set-up.
	MayHaveChanged bool
	// Adoptions counts the times that the equation has taken new values.
	Adoptions int
	// Earlier is nil, or the solution one step before the first, for a scheme that reads it.
	Earlier []float64
	// Lengths[n] is τ of the step from Times[n] to Times[n+1].
	Lengths []float64
	Mass    *Term
	// Terms are the matrices of A(t). It is nil if each step has a matrix of its own.
	Terms []*Term
	// Constant says that A does not depend on time, and MatrixFree that an operator is not a core.Matrix.
	Constant, MatrixFree bool
	// IsGeneral says that A need be neither symmetric nor semidefinite.
	IsGeneral bool
	// Nonlinear is nil, or g.
	Nonlinear *Nonlinear
	// MostRows and MostEntries are the largest counts on any rank, over all the matrices of one step.
	MostRows, MostEntries int
	MostThreads           int
	// Boundary is nil unless there are fixed rows.
	Boundary *Boundary
	// Parts are in the user's numbering. Where each step has its own matrix, they are those of the first.
	Parts Parts
	// Notes say, for people, how the problem was understood.
	Notes []string
	// Places[i] is the row of the terms that belongs to the user's row i. It is i, unless IsRenumbered.
	Places       []int32
	IsRenumbered bool

	warnings []string
	// mayLackMass says that M is singular or nearly so, and determined holds the patterns of A that make up for it.
	mayLackMass   bool
	determined    map[string]bool
	isMassChecked bool
	// lowestMass is nil, or what lowestOfMass has found.
	lowestMass *float64
	// The roles of the rows were found for a run of this shortest step and span.
	judgedShortest, judgedSpan float64
	// takesTriangles is Problem.General, and keepsNumbering says that another equation shares Places.
	takesTriangles, keepsNumbering bool

	tol, longestStep, earlierLength float64
	spare                           [3][]float64
	// These stay those of the whole run.
	runTimes, runLengths []float64
	runScheme            *scheme.Scheme

	// forward is nil, or the run whose adjoint steps these are.
	forward      *Equation
	isTransposed bool

	meanWeights []float64
	termNames   []string
	weights     []func(t float64) (float64, error)
	stiffnessAt func(t float64) (core.Operator, error)
}

// Outlook is what the choice of a method is to allow for. The zero value is one run.
type Outlook struct {
	// Runs is the number like the present one, and IsUnsteady says that the steps change from each to the next.
	Runs       int
	IsUnsteady bool
}

// Stiffness is A at one time: the sum of the terms times their weights.
type Stiffness struct {
	Time    float64
	Terms   []*Term
	Weights []float64
}

// New checks all that can be checked without a solver, whose tolerance is tol. It is collective.
func New(team *core.Team, p core.Problem, s *scheme.Scheme, tol float64) (*Equation, error) {
	return Like(nil, team, p, s, tol)
}

// Like is New, but spares itself the checks that an earlier equation, which may be nil, has made of the same matrices.
func Like(earlier *Equation, team *core.Team, p core.Problem, s *scheme.Scheme, tol float64) (*Equation, error) {
	e := &Equation{Team: team, Scheme: s, tol: tol, Times: slices.Clone(p.Times), stiffnessAt: p.StiffnessAt, determined: map[string]bool{}}
	e.takesTriangles = p.General
	var given []*Term
	err := fault.Guard("an operator", func() (err error) {
		if e.Lengths, err = stepLengths(e.Times, tol); err == nil {
			e.longestStep, e.runTimes, e.runLengths, e.runScheme = slices.Max(e.Lengths), e.Times, e.Lengths, s
			e.judgedShortest, e.judgedSpan = slices.Min(e.Lengths), e.Span()
			given, err = e.listTerms(p)
		}
		return err
	})
	if err = team.Agree(err); err != nil {
		return nil, err
	}
	if e.Rows, err = halo.NewPartition(team.Space(), given[0].rows); err == nil {
		given, err = e.addMass(p.Mass, given)
	}
	if err = team.Agree(err); err != nil {
		return nil, err
	}
	if err = e.checkSameShape(len(given), p); err != nil {
		return nil, err
	}
	if err = team.Agree(e.prepareTerms(p, given, earlier)); err != nil {
		return nil, err
	}
	if e.stiffnessAt == nil {
		e.Terms = given[1:]
	}
	e.countLargest(given)
	e.Places = make([]int32, e.Rows.Rows())
	for i := range e.Places {
		e.Places[i] = int32(i)
	}
	if err = team.Agree(cmp.Or(e.checkMassDiagonal(), e.checkSign(given[1]), e.setEarlier(p))); err != nil {
		return nil, err
	}
	if err = e.Same("the earlier times", e.earlierLength); err != nil {
		return nil, err
	}
	return e, e.checkSameMatrices(given)
}

func (e *Equation) warn(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}

func (e *Equation) countLargest(terms []*Term) {
	counts := []float64{float64(e.Rows.Rows()), 0, float64(e.Team.Threads())}
	for _, term := range terms {
		if term.Matrix != nil {
			counts[1] += float64(len(sparse.View(term.Matrix).Index))
		}
	}
	e.Team.Max(counts)
	e.MostRows, e.MostEntries, e.MostThreads = int(counts[0]), int(counts[1]), int(counts[2])
}

// Steps returns N.
func (e *Equation) Steps() int { return len(e.Lengths) }

// listTerms returns the stiffness terms, or the matrix of the first step.
func (e *Equation) listTerms(p core.Problem) ([]*Term, error) {
	terms, forms := p.Terms, 0
	for _, isSet := range []bool{!isNil(p.Stiffness), len(p.Terms) > 0, p.StiffnessAt != nil} {
		if isSet {
			forms++
		}
	}
	switch {
	case forms == 0 && p.Nonlinear != nil:
		zero, err := e.zeroStiffness(p)
		if terms = []core.Term{{Stiffness: zero}}; err != nil {
			return nil, err
		}
	case forms != 1:
		return nil, fault.Invalidf("the problem sets %d of Stiffness, Terms and StiffnessAt, but must set exactly one", forms)
	case p.StiffnessAt != nil:
		term, err := e.termAt(e.Times[1])
		return []*Term{term}, err
	case len(terms) == 0:
		terms = []core.Term{{Stiffness: p.Stiffness}}
	}
	e.Constant = !slices.ContainsFunc(terms, func(term core.Term) bool { return term.Weight != nil || term.TryWeight != nil })
	listed := make([]*Term, len(terms))
	e.weights, e.termNames = nil, nil
	for j, term := range terms {
		name := "the stiffness matrix"
		if len(terms) > 1 {
			name = fmt.Sprintf("stiffness term %d of %d", j+1, len(terms))
		}
		var err error
		if listed[j], err = newTerm(name, j, term.Stiffness); err != nil {
			return nil, err
		}
		weight := term.TryWeight
		if weight != nil && term.Weight != nil {
			return nil, fault.Invalidf("%s has both Weight and TryWeight, but may have only one", name)
		}
		if term.Weight != nil {
			weight = func(t float64) (float64, error) { return term.Weight(t), nil }
		}
		e.weights, e.termNames = append(e.weights, weight), append(e.termNames, name)
	}
	return listed, nil
}

// addMass puts the mass matrix in front of the terms, and checks all sizes.
func (e *Equation) addMass(mass core.Operator, terms []*Term) ([]*Term, error) {
	err := fault.Guard("the mass operator", func() (err error) {
		if isNil(mass) {
			if mass, err = identity(e.Rows); err != nil {
				return err
			}
		}
		term, err := newTerm("the mass matrix", fault.Mass, mass)
		terms = append([]*Term{term}, terms...)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, term := range slices.Concat(terms[1:], terms[:1]) {
		if err := term.checkSize(e.Rows); err != nil {
			return nil, err
		}
		e.MatrixFree = e.MatrixFree || term.Matrix == nil
	}
	return terms, nil
}

func (e *Equation) termAt(t float64) (term *Term, err error) {
	err = fault.Guard("StiffnessAt", func() error {
		operator, err := e.stiffnessAt(t)
		if err != nil {
			return fmt.Errorf("StiffnessAt(%g): %w", t, err)
		}
		term, err = newTerm(fmt.Sprintf("the stiffness matrix at t = %g", t), 0, operator)
		return err
	})
	return term, err
}

// At returns A(t). It is collective in space, and there all ranks fail or none.
func (e *Equation) At(t float64) (Stiffness, error) {
	if e.stiffnessAt != nil {
		return e.ownMatrixAt(t)
	}
	weights, err := e.Weights(t)
	a := Stiffness{Time: t, Terms: e.Terms, Weights: weights}
	if err = cmp.Or(err, e.checkRange(a)); e.Constant {
		return a, err
	}
	if err = e.AgreeInSpace(err); err != nil {
		return a, err
	}
	return a, e.checkDetermined(a)
}

// Weights returns those of the terms at time t. It is not collective.
func (e *Equation) Weights(t float64) ([]float64, error) {
	weights := make([]float64, len(e.weights))
	return weights, fault.Guard("a weight function", func() (err error) {
		for j, weight := range e.weights {
			if weights[j] = 1; weight != nil {
				weights[j], err = weight(t)
			}
			if err != nil {
				return fmt.Errorf("the weight of %s at t = %g: %w", e.termNames[j], t, err)
			}
			if !isFinite(weights[j]) {
				return fault.Invalidf("the weight of %s is %v at t = %g", e.termNames[j], weights[j], t)
			}
		}
		return nil
	})
}

func (e *Equation) ownMatrixAt(t float64) (Stiffness, error) {
	term, err := e.termAt(t)
	if err == nil {
		err = term.checkSize(e.Rows)
	}
	if err == nil {
		err = e.Boundary.checkStillFixed(term)
	}
	if err == nil && term.Matrix == nil && !e.MatrixFree {
		err = fault.Invalidf("%s is not a *core.Matrix, but that of the first step is", term.name)
	}
	if err = e.AgreeInSpace(err); err != nil {
		return Stiffness{}, err
	}
	term.noteChecksum()
	a := Stiffness{Time: t, Terms: []*Term{term}, Weights: []float64{1}}
	if err = e.prepareTerm(term); err == nil && !e.IsGeneral {
		err = cmp.Or(a.checkSymmetric(), e.checkSemidefiniteDiagonal(a))
	}
	if err == nil && e.isTransposed {
		err = e.transpose(term)
	}
	if err = cmp.Or(err, e.checkRange(a)); err != nil {
		return a, err
	}
	return a, e.checkDetermined(a)
}

// checkRange leaves room for the sums over a row of τA.
func (e *Equation) checkRange(a Stiffness) error {
	if e.longestStep*a.Magnitude() > 1e300 {
		return fault.Invalidf("the step %g times the stiffness matrix at t = %g overflows; rescale the problem", e.longestStep, a.Time)
	}
	return nil
}

// Apply sets dst = A x, using work. It is collective in space.
func (a Stiffness) Apply(dst, x, work []float64) error { return a.sum(dst, x, work, (*Term).MulVec) }

// ApplyCompensated is Apply with [Term.Compensated].
func (a Stiffness) ApplyCompensated(dst, x, work []float64) error {
	return a.sum(dst, x, work, func(t *Term, dst, x []float64) error { return t.Compensated().MulVec(dst, x) })
}

func (a Stiffness) sum(dst, x, work []float64, multiply func(t *Term, dst, x []float64) error) error {
	clear(dst)
	var failure error
	for j, term := range a.Terms {
		failure = cmp.Or(failure, multiply(term, work, x))
		for i, v := range work {
			dst[i] += a.Weights[j] * v
		}
	}
	return failure
}

// Magnitude returns a rough bound on A's entries.
func (a Stiffness) Magnitude() (sum float64) {
	for j, term := range a.Terms {
		sum += math.Abs(a.Weights[j]) * term.Magnitude
	}
	return sum
}

// Diagonal returns this rank's part of the diagonal of mass·M + step·A, or nil if an operator is matrix-free.
func (e *Equation) Diagonal(mass, step float64, a Stiffness) []float64 {
	if e.MatrixFree {
		return nil
	}
	diagonal := make([]float64, e.Rows.Rows())
	for i := range diagonal {
		diagonal[i] = mass * e.Mass.Diagonal[i]
		for j, term := range a.Terms {
			diagonal[i] += step * a.Weights[j] * term.Diagonal[i]
		}
	}
	return diagonal
}

// Assemble returns this rank's rows of mass·M + step·A. No operator may be matrix-free.
func (e *Equation) Assemble(mass, step float64, a Stiffness) sparse.CSR {
	sum, weight := sparse.View(e.Mass.Matrix), mass
	for j, term := range a.Terms {
		sum, weight = sparse.Sum(e.Team.Threads(), weight, sum, step*a.Weights[j], sparse.View(term.Matrix)), 1
	}
	return sum
}

// CheckDiagonal returns an error unless that of mass·M + step·A is positive, as a multigrid set-up needs.
// It is collective in space.
func (e *Equation) CheckDiagonal(mass, step float64, a Stiffness) (err error) {
	if slices.ContainsFunc(e.Diagonal(mass, step, a), func(d float64) bool { return d <= 0 }) {
		err = fault.ErrNotDefinite
	}
	return e.AgreeInSpace(err)
}

func isFinite(x float64) bool { return x-x == 0 }
