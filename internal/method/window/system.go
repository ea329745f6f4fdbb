package window

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// System is a planned window as equations for space-time vectors.
type System struct {
	*Plan
	// The equations are divided by Scale, which brings their largest entries near 1, whatever the user's units.
	Scale float64
	// Window counts lanes as steps. StartBlocks is nil, or holds for each lane the block of A at the start of its step.
	Window      core.Window
	StartBlocks []core.Block
	// Nonlinear is nil, or the equations that this system stands in for. Margin is how much smaller than they are it may
	// make smooth errors look.
	Nonlinear *Nonlinear
	Margin    float64

	cache *spatial.Cache
	// terms are the stiffness matrices that the blocks weight.
	terms []*equation.Term
	// exact holds the plain and the compensated pencil, once they are made.
	exact [2]core.Pencil[float64]
}

// NewSystem returns the system of a plan. It takes its matrices from the cache, which must be in use by then.
func NewSystem(cache *spatial.Cache, plan *Plan) *System {
	largest := max(plan.Equation.Mass.Magnitude, plan.Tau*plan.Reference.Magnitude())
	return newSystem(cache, plan, equation.PowerOfTwo(largest))
}

func newSystem(cache *spatial.Cache, plan *Plan, scale float64) *System {
	eq := plan.Equation
	s := &System{Plan: plan, cache: cache, terms: plan.Reference.Terms, Scale: scale, Margin: 1}
	s.Window = core.Window{
		Steps: plan.Lanes(plan.Steps), Mass: 1 / s.Scale, Shift: plan.Shift(),
		Reference: core.Block{Step: plan.Tau / s.Scale, Weights: plan.Reference.Weights},
	}
	// A step's own matrix becomes one more term, and its weights are zeros and then a 1. All are slices of one array.
	var zerosThenOne []float64
	if eq.Terms == nil {
		mostTerms := len(s.terms) + len(plan.Own)*(1+int(plan.Layout))
		zerosThenOne = append(make([]float64, mostTerms), 1)
		s.terms = slices.Clone(s.terms)
	}
	add := func(blocks []core.Block, lane int, force float64, a equation.Stiffness) []core.Block {
		weights := a.Weights
		if eq.Terms == nil {
			s.terms = append(s.terms, a.Terms[0])
			weights = zerosThenOne[len(zerosThenOne)-len(s.terms):]
		}
		idleLanes := make([]core.Block, lane-len(blocks))
		blocks = append(blocks, idleLanes...)
		return append(blocks, core.Block{Step: force / s.Scale, Weights: weights})
	}
	for n, step := range plan.Own {
		start := step.Past() - 1
		for j := range int(plan.Layout) {
			s.Window.Blocks = add(s.Window.Blocks, plan.Lane(n)+j, step.OwnForce(j), step.A[step.Past()+j])
			if step.HasForce(start) {
				s.StartBlocks = add(s.StartBlocks, plan.Lane(n)+j, step.Force[j][start], step.A[start])
			}
		}
	}
	first, end := eq.Team.Owned(eq.Team.Time().Rank(), s.Window.Steps)
	s.Window.Blocks = append(s.Window.Blocks, make([]core.Block, end-first-len(s.Window.Blocks))...)
	return s
}

// NearWeights returns the multiples of the reference weight that stand in for the lanes' own.
func (s *System) NearWeights() []core.Block {
	blocks := make([]core.Block, len(s.Window.Blocks))
	for k, relative := range s.Relative {
		block := &blocks[s.Lane(k/int(s.Layout))+k%int(s.Layout)]
		*block = s.Window.Reference
		block.Mass = relative * s.Window.Shift * s.Window.Mass
		block.Step *= relative
	}
	return blocks
}

// Diagonal returns the diagonal of the reference weight, or nil if an operator is matrix-free.
func (s *System) Diagonal() []float64 {
	return s.Equation.Diagonal(s.Window.Shift*s.Window.Mass, s.Window.Reference.Step, s.Reference)
}

// PencilOf returns the pencil that the system's blocks refer to.
func PencilOf[T core.Float](s *System) (core.Pencil[T], error) {
	if s.Equation.Terms != nil && !s.Equation.MatrixFree {
		return spatial.MatricesOf[T](s.cache)
	}
	return operatorPencil[T](s, func(term *equation.Term) core.Operator { return term }), nil
}

// DividedPencil returns the pencil for a vector that all time ranks hold alike. They divide the rows of its products as
// parallel.Share does, and the other ranks' rows are arbitrary.
func DividedPencil(s *System) (core.Pencil[float64], error) {
	p, err := PencilOf[float64](s)
	if matrices, ok := p.(*pencil.Matrices[float64]); ok && err == nil {
		timeRanks := s.Equation.Team.Time()
		return matrices.Share(timeRanks.Size(), timeRanks.Rank()), nil
	}
	return p, err
}

// MultiplyApart sets dst = add + blocks · x, and massX to the system's M times x, in one pass where the pencil can.
// Add may be dst, or nil for zero. It is collective in space.
func MultiplyApart[T core.Float](s *System, p core.Pencil[T], dst, massX, add, x *core.Vector[T], blocks []core.Block) error {
	if matrices, ok := p.(*pencil.Matrices[T]); ok {
		return matrices.MultiplyApart(dst, massX, add, x, blocks, nil, s.Window.Mass)
	}
	_, err := p.Multiply(dst, add, x, core.Product{Blocks: blocks})
	_, massErr := p.Multiply(massX, nil, x, core.Product{Blocks: slices.Repeat([]core.Block{{Mass: s.Window.Mass}}, len(blocks))})
	return cmp.Or(err, massErr)
}

func operatorPencil[T core.Float](s *System, operator func(*equation.Term) core.Operator) core.Pencil[T] {
	operators := make([]core.Operator, len(s.terms))
	for j, term := range s.terms {
		operators[j] = operator(term)
	}
	return core.NewPencil[T](s.Equation.Mass, operators...)
}

// ExactPencil returns the pencil in float64. A compensated pencil loses nothing to cancellation in the stiffness terms,
// and is slower. It is collective.
func (s *System) ExactPencil(isCompensated bool) (_ core.Pencil[float64], err error) {
	plain, compensated := &s.exact[0], &s.exact[1]
	if isCompensated {
		if *compensated == nil {
			*compensated = operatorPencil[float64](s, (*equation.Term).Compensated)
		}
		return *compensated, nil
	}
	if *plain == nil {
		*plain, err = PencilOf[float64](s)
		err = s.Equation.Team.Agree(err)
	}
	return *plain, err
}
