package sequential

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/matrix/pcg"
	"github.com/parasine/parasine/internal/spatial"
)

// To forecast a solver's time well costs a part of its set-up. So each first gets a hopeful guess, and is only looked at
// closely if that would win. The rates are those of package spatial.

// choose takes multigrid, unless something simpler is faster, or multigrid does not work.
func (m *Method) choose(ctx context.Context, first equation.Step) error {
	eq, cache := m.eq, m.solver.cache
	iterative := cache.ForVectors()
	if eq.MatrixFree {
		return m.use(iterative, first)
	}
	if isFaster, err := m.chooseSimple(ctx, first, m.multigridSeconds()); isFaster || err != nil {
		return err
	}
	m.solver.kind, m.notes = iterative, []string{"sparse Cholesky and Jacobi would be slower, or the factor would not fit in memory"}
	if err := m.solver.moveTo(ctx, 0, matrixOf(first)); err != nil || m.solver.lowest > 0.05 || cache.Check(spatial.Direct) != nil {
		return err
	}
	if m.use(spatial.Direct, first) != nil {
		return m.use(iterative, first)
	}
	m.notes = []string{fmt.Sprintf("%s leaves %.3g of the error, so sparse Cholesky replaces it", iterative.Traits().Name, 1-m.solver.lowest)}
	return m.solver.close()
}

// chooseSimple settles on the faster of Cholesky and Jacobi-PCG, and reports whether that beats the given seconds.
func (m *Method) chooseSimple(ctx context.Context, first equation.Step, seconds float64) (isFaster bool, err error) {
	const negligible = 0.02 // for so little, the exact solver is the better one
	seconds -= m.secondsBesideSolves()
	cache := m.solver.cache
	direct, jacobi := math.Inf(1), math.Inf(1)
	hopeful := m.hopefulDirectSeconds(first)
	if hopeful < min(seconds, negligible) {
		direct = m.directSeconds(first)
	}
	if direct > negligible {
		if jacobi, err = m.jacobiSeconds(ctx, first, min(seconds, direct)); err != nil {
			return false, err
		}
		if hopeful < min(seconds, jacobi) {
			direct = m.directSeconds(first)
		}
	}
	if m.solver.kind, m.notes = spatial.Direct, []string{cache.DirectName() + " is cheap for these matrices"}; jacobi < direct {
		m.solver.kind, m.notes = spatial.Jacobi, []string{"the steps are so short that Jacobi-PCG needs few iterations"}
	}
	return min(direct, jacobi) < seconds, nil
}

// steps returns the number that a choice is made for.
func (m *Method) steps() float64 { return float64(m.eq.Steps() * max(m.eq.Outlook.Runs, 1)) }

func (m *Method) multigridSeconds() float64 {
	return m.secondsBesideSolves() + m.solver.cache.MultigridSeconds(spatial.Work{Setups: 1, Vectors: m.steps()})
}

func (m *Method) secondsBesideSolves() float64 {
	const perStep = 4e-6
	return m.steps() * (perStep + m.solver.cache.Seconds(3e-9, 6e-10))
}

func (m *Method) directWork(first equation.Step) spatial.Work {
	work := spatial.Work{Setups: m.steps(), Vectors: m.steps()}
	if mayHideRounding(roundingOf(m.eq, matrixOf(first)), m.options.Tol) { // then each step is audited
		work.Vectors *= 3
	}
	if lengths := len(slices.Compact(slices.Clone(m.eq.Lengths))); m.eq.Constant {
		if work.Setups = float64(lengths); lengths > 1 || m.eq.Outlook.IsUnsteady {
			work.Setups *= float64(max(m.eq.Outlook.Runs, 1))
		}
	}
	return work
}

func (m *Method) hopefulDirectSeconds(first equation.Step) float64 {
	if m.solver.cache.Check(spatial.Direct) != nil {
		return math.Inf(1)
	}
	return m.solver.cache.HopefulDirectSeconds(m.directWork(first), first.End())
}

func (m *Method) directSeconds(first equation.Step) float64 {
	if m.use(spatial.Direct, first) != nil {
		return math.Inf(1)
	}
	cache, work := m.solver.cache, m.directWork(first)
	if m.eq.Terms == nil { // each matrix is analysed anew
		return cache.DirectSeconds(work) + work.Setups*m.solver.cache.Seconds(0, 6e-8)
	}
	return cache.DirectSeconds(work)
}

// jacobiSeconds counts the iterations on noise at the longest step. It returns infinity for more than the given seconds.
// A(t) may grow without warning, so it must be constant, and CG needs it symmetric.
func (m *Method) jacobiSeconds(ctx context.Context, first equation.Step, most float64) (float64, error) {
	// Once there are steps to extrapolate from, a solve needs about this share of the iterations.
	const coldSteps, warmShare = 6, 0.3
	eq, s, steps := m.eq, &m.solver, m.steps()
	if !eq.Constant || eq.IsGeneral {
		return math.Inf(1), nil
	}
	solves := 1 + (min(steps, coldSteps)+warmShare*max(steps-coldSteps, 0))*math.Log(m.options.Tol/10)/math.Log(probeReduction(eq))
	perIteration, guesses := solves*s.cache.Seconds(4e-9, 5e-10), steps*s.cache.Seconds(2e-8, 5e-10)
	longest := stepMatrix{first.OwnForce(0) * slices.Max(eq.Lengths) / eq.Lengths[0], first.End()}
	if s.jacobi.iterations > 0 && s.jacobi.matrix.tau == longest.tau {
		return guesses + perIteration*float64(s.jacobi.iterations), nil
	}
	diagonal := eq.Diagonal(1, longest.tau, longest.a)
	hopeful, err := m.hopefulIterations(diagonal)
	if affordable := (most - guesses) / perIteration; err == nil && hopeful < affordable {
		if err := s.assemble(longest); err != nil {
			return 0, err
		}
		stop := pcg.Stop{Reduction: probeReduction(eq), Iterations: int(min(affordable, 10*hopeful)) + 1}
		out, failure := s.pcg.Solve(interruptible(ctx, s.apply), pcg.Diagonal(diagonal), make([]float64, len(diagonal)), eq.ScaledNoise(diagonal), stop)
		// Another solver will say what is wrong with the matrix. One very low eigenvalue would make every solve go far deeper.
		if lowest, _ := out.Ritz.Extremes(); failure == nil && out.Ritz.Len() < stop.Iterations && lowest > 1e-4 {
			s.jacobi = jacobiProbe{longest, out.Ritz.Len(), lowest}
			return guesses + perIteration*float64(out.Ritz.Len()), nil
		}
	}
	return math.Inf(1), err
}

// hopefulIterations returns those of the probe, if the condition number were the mean ratio of the diagonal to that of M.
func (m *Method) hopefulIterations(diagonal []float64) (float64, error) {
	sum := []float64{0}
	for i, d := range diagonal {
		sum[0] += math.Sqrt(max(d/m.eq.Mass.Diagonal[i], 1))
	}
	err := m.eq.Rows.Comm.Sum(sum)
	return max(1, -math.Log(probeReduction(m.eq))/2*(sum[0]/float64(m.eq.Rows.Total())-0.5)), err
}
