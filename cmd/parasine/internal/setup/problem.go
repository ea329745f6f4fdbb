package setup

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/cmd/parasine/internal/format/vtk"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/matrix/partition"
	"github.com/parasine/parasine/internal/matrix/spread"
	"github.com/parasine/parasine/internal/scheme"
)

// Problem is a rank's rows of a problem, and what the outputs need to know of the whole.
type Problem struct {
	// Problem has the load and the fixed values as plain functions of time, as a reference or a rival reads them.
	// The solver gains from the form of [Problem.ForSolver].
	core.Problem
	// Part says which unknowns the rank solves for. The matrices and vectors above are in its numbering.
	Part partition.Part
	// The rank stores the user's unknowns First to End−1, of Unknowns. It solves for equally many.
	Unknowns, First, End int
	// Partitioning is the time that it took to partition the matrices of files, and to fetch the rank's rows.
	Partitioning time.Duration
	// Scheme takes the steps.
	Scheme *scheme.Scheme
	// Accuracy is 0 unless the solver chooses the steps, and their stages.
	Accuracy float64
	// Model is the whole built-in model, or nil.
	Model *model.Model
	// Probes is nil, or the matrix whose rows give the watched values from all the unknowns. ProbeNames names each.
	Probes     *core.Matrix
	ProbeNames []string
	// InputNames is nil without a schedule of inputs, or names each: as in the schedule's header, or else g0, g1, ….
	InputNames []string
	// Origin is the date of t = 0, or zero if the schedules have no dates. Its location is time.UTC if they have no zone.
	Origin time.Time
	// Coordinates is nil, or the position of every unknown.
	Coordinates [][3]float64
	// Cells join those positions, if there are elements.
	Cells vtk.Cells
	// Fingerprint identifies the whole problem by its content, however it is stored or shared out.
	Fingerprint string
	// IsSkewed says that A is not symmetric, even apart from its boundary's rows.
	IsSkewed bool
	// hasSkewedMass says the same of M, and hasConstraints that some rows without mass are no diffusion.
	hasSkewedMass, hasConstraints bool
	// Warnings say what in the files is probably not solved as it was meant.
	Warnings []string
	// Notes say how the files were understood.
	Notes []string

	spec            Spec
	weights, inputs *input.PiecewiseLinear
	// termFiles names the files behind each linear term of A.
	termFiles []string
	// radiatingPlaces lists those of the rank's rows that radiate, in the solver's numbering.
	radiatingPlaces []int
	// solverInputs and sensors are nil, or what ForSolver adds.
	solverInputs *core.Inputs
	sensors      *core.Matrix
}

// Load checks a spec, reads its files and builds the problem. It is collective among the ranks of the share's Comm.
func Load(ctx context.Context, s Spec, share Share) (*Problem, error) {
	if err := spread.Among(share.Comm).Agree(s.Check()); err != nil {
		return nil, err
	}
	contents, err := ReadShares(ctx, share.Comm, s)
	if err != nil {
		return nil, err
	}
	p, err := contents.Problem(ctx, share)
	if err == nil && p.Model == nil && share.Ranks > 1 {
		debug.FreeOSMemory() // the rows as they were read
	}
	return p, err
}

// builder holds a problem in the making.
type builder struct {
	*Problem
	contents *Contents
	// ranks share the contents. The rows that this rank has of them, and checks, are firstRead to endRead−1.
	ranks              *spread.Ranks
	firstRead, endRead int
	// index says which of the space ranks this is.
	index int
	// fixed lists the fixed unknowns of all ranks. With a file of values, fixedValues has a row for each.
	fixed       []int
	fixedValues sparse.CSR
	// These are the rank's rows of the matrices that multiply the inputs. Without such a matrix, they have no columns.
	ownLoad, ownFixedValues sparse.CSR
	// These are nil, or the rows of the schedules as their files have them.
	givenWeights, givenInputs scheme.Schedule
	// plainNames has the name that each sensor has unless it is given another: u12 or y0.
	plainNames []string
	// radiation is nil, or r for all unknowns, or the diagonal of R.
	radiation []float64
	// ownExchange is nil, or the rank's rows of R.
	ownExchange *core.Matrix
	// These are nil without their table, or hold a factor for each mass and for each stiffness.
	capacities, conductivities []input.Property
}

// Problem builds the problem, if the spec has passed its check. It is collective among the ranks that have read the contents.
func (c *Contents) Problem(ctx context.Context, share Share) (*Problem, error) {
	b := &builder{Problem: &Problem{spec: c.spec, Accuracy: c.spec.Accuracy}, contents: c, ranks: c.ranks}
	b.General = c.spec.General
	if c.initialNote != "" {
		b.Notes = []string{c.initialNote}
	}
	for _, stage := range []func() error{
		b.findScheme, b.findUnknowns,
		func() error { return b.setGrid(share) },
		func() error { return b.checkFits(share) },
		b.checkShapes, b.checkFixed, b.mirrorTriangles, b.checkRadiation, b.setTimes, b.setProbes, b.setEvents,
		b.setCoordinates, b.setCells,
		func() error {
			return together(ctx, b.readWeights, b.readInputs, b.readCapacities, b.readConductivities)
		},
		b.checkDates, b.nameInputs, b.checkSign, b.checkMaterials,
		func() error {
			return b.togetherIfAlone(ctx, func() error { return b.setMatrices(ctx) }, b.setFingerprint, b.findSkew)
		},
		func() error { return together(ctx, b.setData, b.setFixed, b.setRadiation, b.attendToPulses) },
		b.setInputs, b.setSensors,
	} {
		if err := b.ranks.Agree(stage()); err != nil {
			return nil, err
		}
	}
	return b.Problem, nil
}

// togetherIfAlone runs collective tasks. Several ranks must take them one after another.
func (b *builder) togetherIfAlone(ctx context.Context, tasks ...func() error) error {
	if b.ranks.Size == 1 {
		return together(ctx, tasks...)
	}
	for _, task := range tasks {
		if err := b.ranks.Agree(cmp.Or(task(), ctx.Err())); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) setGrid(share Share) error {
	var spaceRanks int
	spaceRanks, b.index = share.Grid(b.Unknowns)
	b.SetPart(partition.New(partition.AsGiven{}, b.Unknowns, spaceRanks, b.index))
	b.firstRead, b.endRead = parallel.Share(b.Unknowns, b.ranks.Size, b.ranks.Rank)
	return b.ranks.Same("flags", fmt.Sprint(spaceRanks))
}

// IsNonlinear reports whether there is radiation, or a property that depends on u.
func (p *Problem) IsNonlinear() bool { return p.Nonlinear != nil || len(p.Materials) > 0 }

// SetPart says which unknowns the rank has.
func (p *Problem) SetPart(part partition.Part) {
	p.Part, p.Unknowns, p.First, p.End = part, part.Total, part.First, part.End
}

func (b *builder) findScheme() (err error) {
	b.Scheme, err = scheme.Find(b.spec.Scheme, b.spec.Stages)
	return err
}

func (b *builder) findUnknowns() error {
	if b.spec.Model == "" {
		b.Unknowns = slices.Concat(b.contents.Stiffness, b.contents.Mass)[0].Rows
		return nil
	}
	m, err := model.Parse(b.spec.Model, cmp.Or(b.spec.Cells, defaultCells))
	if err == nil {
		b.Model, b.Unknowns = &m, m.Unknowns()
	}
	return err
}

// termCount returns the number of matrices in A(t). With weights, a model has one for each half of its domain.
func (b *builder) termCount() int {
	if b.Model != nil {
		return 2
	}
	return len(b.contents.Stiffness)
}

// setMatrices also settles the numbering. It is collective.
func (b *builder) setMatrices(ctx context.Context) (err error) {
	if b.Model != nil {
		err = b.buildModel(ctx)
	} else {
		err = b.cutMatrices()
	}
	if err := b.ranks.Agree(err); err != nil || b.contents.Radiation == nil {
		return err
	}
	b.ownExchange, err = b.Part.Fetch(b.contents.Radiation)
	return err
}

// setData sets the initial value and the load.
func (b *builder) setData() error {
	switch value, isNumber := number(b.spec.Initial); {
	case isNumber:
		b.Initial = slices.Repeat([]float64{value}, b.End-b.First)
	case b.contents.initial != nil:
		b.Initial = b.Part.Vector(b.contents.initial)
	case b.spec.FindsInitial():
		b.Initial = b.guess()
	case b.spec.Rough:
		own := b.ownModel()
		b.Initial, b.Load = own.RoughInitial(), own.RoughLoad(b.Times[len(b.Times)-1]-b.Times[0])
	case b.Model != nil && !b.spec.Responses:
		b.Initial = b.ownModel().Sine()
	}
	if b.contents.Load != nil {
		b.ownLoad = b.Part.Rows(sparse.View(b.contents.Load))
		b.Load = timesInputs(b.ownLoad, b.inputs)
	}
	return nil
}

// Bytes returns about the memory that the rank's matrices and times take.
func (p *Problem) Bytes() int64 {
	operators := []core.Operator{p.Mass, p.Stiffness}
	for _, term := range p.Terms {
		operators = append(operators, term.Stiffness)
	}
	for _, material := range p.Materials {
		operators = append(operators, material.Matrix)
	}
	bytes := bytesPerStep * int64(len(p.Times))
	for _, operator := range operators {
		if m, ok := operator.(*core.Matrix); ok {
			starts, _, values := m.CSR()
			bytes += 8*int64(len(starts)) + 12*int64(len(values))
		}
	}
	return bytes
}
