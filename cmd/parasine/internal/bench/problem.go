package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/cmd/parasine/internal/tetmesh"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/matrix/partition"
)

// Problem describes an equation in a form that can be handed to another process.
type Problem struct {
	// Name selects how the problem departs from the spec: see builders.
	Name, Description string
	Spec              setup.Spec
}

// The problems' names.
const (
	heat3d      = "heat3d"
	heat3dLarge = "heat3d-large"
	heat2d      = "heat2d"
	varying     = "varying"
	moving      = "moving"
	noisy       = "noisy"
	tets        = "tets"
	tetsLarge   = "tets-large"
	slivers     = "slivers"
	advection   = "advection"
	radiation   = "radiation"
	hotBlock    = "hot-block"
	freezing    = "freezing"
	own         = "own"
	// Rail is the one problem of the suite that needs files.
	Rail = "rail"
)

// Suite returns the standard problems, with their cells a side and their steps divided by shrink.
func Suite(railFolder string, shrink int) []Problem {
	steps := max(256/shrink, 1)
	model := func(name, model string, cells int, end float64, remark string) Problem {
		cells = max(cells/shrink, 3)
		return Problem{name, fmt.Sprintf("%s with %d cells, T = %g%s", model, cells, end, remark),
			setup.Spec{Model: model, Cells: cells, Rough: true, End: end, HasEnd: true, Steps: steps}}
	}
	cube := func(name, description string, end float64) Problem {
		p := model(name, "heat3d", 32, end, "")
		p.Description, p.Spec.Rough = fmt.Sprintf("%s, T = %g", description, end), false
		return p
	}
	file := func(name string) string { return filepath.Join(railFolder, name) }
	return []Problem{
		model(heat3d, "heat3d", 32, 0.1, ""),
		model(heat3dLarge, "heat3d", 64, 0.1, ""),
		model(moving, "heat3d", 32, 0.1, ", a moving source"),
		model(noisy, "heat3d", 32, 0.1, ", a new random load in every step"),
		model(tets, "heat3d", 32, 0.1, ", remeshed with well-shaped tetrahedra"),
		model(tetsLarge, "heat3d", 64, 0.1, ", remeshed with well-shaped tetrahedra"),
		model(slivers, "heat3d", 32, 0.1, ", remeshed with tetrahedra that include slivers"),
		model(heat2d, "heat2d", 256, 1, ""),
		model(varying, "heat2d", 128, 1, ", A(t) of two terms that do not commute"),
		cube(advection, "a moving source in a recirculating flow, upwind finite volumes", 20),
		cube(radiation, "a radiating steel block in a furnace, trilinear elements", 3600),
		cube(hotBlock, "a steel block with k(T) and c(T) in a hot gas, trilinear elements", 3600),
		{freezing, "a year of two soils that freeze beside a road, finite volumes in 2D", setup.Spec{
			Model: "heat2d", Cells: max(128/shrink, 3), End: year, HasEnd: true, Steps: max(365/shrink, 1),
		}},
		{Rail, railFolder + ", T = 4500", setup.Spec{
			Mass: []string{file("M.mtx")}, Stiffness: []string{file("A.mtx")}, Load: file("B.mtx"), End: 4500, HasEnd: true, Steps: steps,
		}},
	}
}

// Own returns a user's problem, to which nothing is added.
func Own(spec setup.Spec) Problem { return Problem{own, "the problem that the flags describe", spec} }

// A builder builds one rank's share of a problem, whose spec has passed its check.
type builder func(context.Context, setup.Spec, setup.Share) (*setup.Problem, error)

// builders has the problems that are more than their specs.
var builders = map[string]builder{
	varying:   altered(varyStiffness),
	moving:    altered(moveSource),
	noisy:     altered(drawLoadAfresh),
	tets:      remeshed(tetmesh.WellShaped),
	tetsLarge: remeshed(tetmesh.WellShaped),
	slivers:   remeshed(tetmesh.WithSlivers),
	advection: onGrid(stirFluid),
	radiation: onGrid(heatBlock),
	hotBlock:  buildHotBlock,
	freezing:  freezeGround,
	Rail:      buildRail,
}

// alone is the share of a process that has the whole problem.
var alone = setup.Share{Ranks: 1}

// withMemory leaves it to the solver to say whether it fits.
func withMemory(share setup.Share) setup.Share {
	share.Memory, share.IsSequential = memory.Available(), true
	return share
}

// build builds a rank's rows.
func (p Problem) build(ctx context.Context, share setup.Share) (*setup.Problem, error) {
	if err := p.Spec.Check(); err != nil {
		return nil, err
	}
	build, ok := builders[p.Name]
	if !ok {
		build = setup.Load
	}
	return build(ctx, p.Spec, withMemory(share))
}

// altered builds the model that the spec describes, and then changes it. The changes take the rank's rows for a run of
// the model's, as they are on the two ranks that a contender has at most.
func altered(change func(p *setup.Problem, end float64)) builder {
	return func(ctx context.Context, spec setup.Spec, share setup.Share) (*setup.Problem, error) {
		p, err := setup.Load(ctx, spec, share)
		if err == nil {
			change(p, spec.End)
		}
		return p, err
	}
}

// remeshed builds the rough cube on another mesh, which has no more unknowns than the spec's grid.
func remeshed(generate func(cells int) *tetmesh.Mesh) builder {
	return func(ctx context.Context, spec setup.Spec, share setup.Share) (*setup.Problem, error) {
		grid, err := model.New(3, spec.Cells)
		if err != nil {
			return nil, err
		}
		spec.Cells = 2 // only the times are kept, and the grid's matrices would count towards the peak memory
		timed, err := setup.Load(ctx, spec, share)
		if err != nil {
			return nil, err
		}
		mesh := generate(grid.Cells())
		debug.FreeOSMemory() // so would the generator's garbage
		mass, stiffness, err := mesh.Matrices()
		if err != nil {
			return nil, err
		}
		debug.FreeOSMemory() // and the mesh

		p, start := &setup.Problem{Scheme: timed.Scheme}, time.Now()
		unknowns, _ := mass.Dims()
		spaceRanks, index := share.Grid(unknowns)
		p.SetPart(partition.OfMatrices(spaceRanks, index, stiffness, mass))
		p.Problem, err = p.Part.Problem(core.Problem{Mass: mass, Stiffness: stiffness, Times: timed.Times})
		p.Partitioning = time.Since(start)
		p.Initial, p.Load = grid.Pick(p.Part.Unknowns()).RoughInitial(), grid.RoughLoadOn(p.Part.Rows(sparse.View(mass)), spec.End)
		return p, err
	}
}

func buildRail(ctx context.Context, spec setup.Spec, share setup.Share) (*setup.Problem, error) {
	contents, err := setup.Read(ctx, spec)
	if err != nil {
		return nil, err
	}
	p, err := contents.Problem(ctx, share)
	if err != nil {
		return nil, err
	}
	return p, roughenRail(p, sparse.View(contents.Load), spec.End)
}

// drawLoadAfresh makes the steps' loads independent, so that a first guess from a few vectors cannot help.
func drawLoadAfresh(p *setup.Problem, end float64) {
	p.Load = p.Model.Rows(p.First, p.End).NoisyLoad(end, len(p.Times)-1)
}

// varyStiffness lets the conductivity of each half of the domain swing between ½ and 1½, at its own rate.
func varyStiffness(p *setup.Problem, end float64) {
	p.Stiffness = nil
	for j, part := range p.Model.Rows(p.First, p.End).StiffnessParts() {
		periods := 1 + float64(j)*math.Sqrt2/2
		p.Terms = append(p.Terms, core.Term{Stiffness: part, Weight: func(t float64) float64 {
			return 1 + math.Sin(2*math.Pi*periods*t/end+2*float64(j))/2
		}})
	}
}

// moveSource replaces the load of a cube by a spot, about a cell wide, on a path that never closes. Each step heats
// a new place, so no few vectors span the solution.
func moveSource(p *setup.Problem, end float64) {
	const reach = 8 // cells; the tails beyond would be denormal, and slow
	const power = 5 // keeps the solution about as large as the rough initial value is after a step
	periods := [3]float64{math.E, 1 + math.Pi, 2 + math.Sqrt2}
	cells := p.Model.Cells()
	side := cells - 1
	var bells [3][]float64
	for axis := range bells {
		bells[axis] = make([]float64, side)
	}
	p.Load = func(dst []float64, t float64) {
		for axis, bell := range bells {
			centre := float64(cells) * (0.5 + 0.35*math.Sin(2*math.Pi*periods[axis]*t/end+float64(axis)))
			for k := range bell {
				distance := float64(k+1) - centre
				bell[k] = 0
				if math.Abs(distance) < reach {
					bell[k] = math.Exp(-distance*distance/2) / math.Sqrt(2*math.Pi)
				}
			}
		}
		for line := p.First / side; line*side < p.End; line++ {
			scale := power * bells[1][line%side] * bells[2][line/side]
			for i := max(line*side, p.First); scale != 0 && i < min((line+1)*side, p.End); i++ {
				dst[i-p.First] = scale * bells[0][i-line*side]
			}
		}
	}
}

// roughenRail lets each input swing between 0 and 2, and starts from noise as large as the temperatures that follow.
func roughenRail(p *setup.Problem, load sparse.CSR, end float64) (err error) {
	random, initial := rand.New(rand.NewPCG(1, 2)), make([]float64, p.Unknowns)
	for i := range initial {
		initial[i] = 0.1 * (2*random.Float64() - 1)
	}
	p.Initial, p.Load = p.Part.Vector(initial), nil
	p.Inputs, err = inputsOf(p.Part.Rows(load), func(g []float64, t float64) {
		for j := range g {
			g[j] = swing(j, t/end)
		}
	})
	return err
}

func withFourTimesTheSteps(p Problem) Problem {
	p.Spec.Steps *= 4
	return p
}

func withTenTimesTheSteps(p Problem) Problem {
	p.Spec.Steps *= 10
	return p
}

// withTenTimesTheUnknowns returns the smallest cube that has them.
func withTenTimesTheUnknowns(p Problem) Problem {
	p.Spec.Cells = 1 + int(math.Ceil(math.Cbrt(10)*float64(p.Spec.Cells-1)))
	return p
}
