package multigrid_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
	"github.com/parasine/parasine/internal/spatial/pencil"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// traffic is what a rank has sent and received. A reduction counts as one message.
type traffic struct{ messages, bytes int }

// counted is a communicator that adds up its traffic.
type counted struct {
	core.Communicator
	traffic traffic
}

func (c *counted) count(data []byte) {
	c.traffic.messages++
	c.traffic.bytes += len(data)
}

func (c *counted) Exchange(sends, receives []core.Message) error {
	for _, m := range slices.Concat(sends, receives) {
		c.count(m.Data)
	}
	return c.Communicator.Exchange(sends, receives)
}

func (c *counted) Sum(x []float64) error {
	c.count(kernel.Bytes(x))
	return c.Communicator.Sum(x)
}

func (c *counted) Max(x []float64) error {
	c.count(kernel.Bytes(x))
	return c.Communicator.Max(x)
}

func (c *counted) during(work func()) traffic {
	c.traffic = traffic{}
	work()
	return c.traffic
}

// cube is the seven-point Laplacian on a grid of equal blocks, which are numbered as repeated halving would number them.
type cube struct {
	// hasWind drops the entries for the next point along the first axis, which have mirror images otherwise.
	hasWind bool
	side    int
	points  [][3]int
	rowOf   map[[3]int]int
}

// newCube returns the cube of 8^halvings blocks.
func newCube(halvings, blockSide int) *cube {
	c := &cube{side: blockSide << halvings, rowOf: map[[3]int]int{}}
	for block := range 1 << (3 * halvings) {
		var corner [3]int
		for bit := range 3 * halvings {
			corner[bit%3] += (block >> bit & 1) * blockSide << (bit / 3)
		}
		for k := range blockSide * blockSide * blockSide {
			point := [3]int{corner[0] + k%blockSide, corner[1] + k/blockSide%blockSide, corner[2] + k/blockSide/blockSide}
			c.rowOf[point] = len(c.points)
			c.points = append(c.points, point)
		}
	}
	return c
}

// terms returns a rank's rows of the identity, and of the Laplacian plus a shift.
func (c *cube) terms(rows halo.Partition, shift float64) []sparse.CSR {
	var is, js []int
	var values []float64
	for i := range rows.Rows() {
		is, js, values = append(is, i), append(js, rows.First()+i), append(values, 6+shift)
	}
	mass := sparse.FromTriplets(rows.Rows(), rows.Total(), is, js, slices.Repeat([]float64{1}, rows.Rows()))
	for i := range rows.Rows() {
		for direction := range 6 {
			neighbour := c.points[rows.First()+i]
			neighbour[direction/2] += 2*(direction%2) - 1
			j, isInside := c.rowOf[neighbour]
			if isInside && (!c.hasWind || direction != 1) {
				is, js, values = append(is, i), append(js, j), append(values, -1)
			}
		}
	}
	return []sparse.CSR{mass, sparse.FromTriplets(rows.Rows(), rows.Total(), is, js, values)}
}

// modes returns a rank's rows of a sum of the Laplacian's eigenvectors, and of the solution for that right-hand side.
func (c *cube) modes(rows halo.Partition, shift float64) (b, solution []float64) {
	b, solution = make([]float64, rows.Rows()), make([]float64, rows.Rows())
	for _, waves := range [][3]int{{1, 1, 1}, {2, 5, 3}, {c.side, 1, c.side / 2}} {
		for i := range b {
			value, eigenvalue := 1.0, shift
			for axis, wave := range waves {
				angle := math.Pi * float64(wave) / float64(c.side+1)
				value *= math.Sin(angle * float64(c.points[rows.First()+i][axis]+1))
				eigenvalue += 2 - 2*math.Cos(angle)
			}
			b[i] += eigenvalue * value
			solution[i] += value
		}
	}
	return b, solution
}

// share is one rank's part in solving with the cube's Laplacian.
type share struct {
	t         *testing.T
	cube      *cube
	comm      *counted
	rows      halo.Partition
	hierarchy *multigrid.Hierarchy[float64]
	workspace *multigrid.Workspace[float64]
	x, b      []float64 // panels
}

// unscaled is the magnitude of a term that is merged as it is.
const unscaled = 0.5

// onlyStiffness has the weights of the two terms in each lane.
var onlyStiffness = slices.Concat(make([]float64, kernel.Lanes), slices.Repeat([]float64{1}, kernel.Lanes))

func newShare(t *testing.T, c *cube, comm core.Communicator, count int) *share {
	s := &share{t: t, cube: c, comm: &counted{Communicator: comm}}
	s.x, s.b = make([]float64, count*kernel.Lanes), make([]float64, count*kernel.Lanes)
	var err error
	s.rows, err = halo.NewPartition(s.comm, count)
	assert.NoError(t, err)
	return s
}

func (s *share) matrices(shift float64) *pencil.Matrices[float64] {
	exact, err := pencil.New(1, s.rows, s.cube.terms(s.rows, shift), []float64{unscaled, unscaled})
	assert.NoError(s.t, err)
	exact.Merged.Kind = kernel.Kind{IsGeneral: s.cube.hasWind, IsSkewed: s.cube.hasWind}
	return exact
}

// setUp forms the levels from exact, and sweeps the finest with fine.
func (s *share) setUp(exact, fine *pencil.Matrices[float64], coarsener multigrid.SharedCoarsener) {
	var err error
	s.hierarchy, err = multigrid.NewShared(1, exact, pencil.Split[float64](1, fine, 1), coarsener)
	assert.NoError(s.t, err)
	s.workspace = s.hierarchy.NewWorkspace()
}

func (s *share) setUpAnew() {
	exact := s.matrices(0)
	s.setUp(exact, exact, coarsen.New(1, []float64{0, 1}))
}

func (s *share) random(seed uint64) []float64 {
	rng, x := rand.New(rand.NewPCG(seed, uint64(s.comm.Rank()))), make([]float64, s.rows.Rows())
	for i := range x {
		x[i] = rng.Float64()
	}
	return x
}

func (s *share) cycle() func(r []float64) []float64 {
	cycle, err := s.hierarchy.Cycle(onlyStiffness)
	assert.NoError(s.t, err)
	return func(r []float64) []float64 {
		for i, v := range r {
			s.b[i*kernel.Lanes] = v
		}
		cycle.Apply(s.workspace, s.x, s.b)
		assert.NoError(s.t, s.workspace.Failure)
		z := make([]float64, len(r))
		for i := range z {
			z[i] = s.x[i*kernel.Lanes]
		}
		return z
	}
}

func (s *share) dot(x, y []float64) float64 {
	sum := []float64{floats.Dot(x, y)}
	assert.NoError(s.t, s.comm.Sum(sum))
	return sum[0]
}

// iterations returns how many conjugate gradients take to come within 10⁻⁶ of the known solution.
func (s *share) iterations(shift float64) int {
	const tolerance, most = 1e-6, 50
	laplacian, err := halo.NewOperator(s.rows, s.cube.terms(s.rows, shift)[1])
	assert.NoError(s.t, err)
	r, missing := s.cube.modes(s.rows, shift)
	precondition, goal := s.cycle(), tolerance*tolerance*s.dot(missing, missing)
	p, q, previous := make([]float64, len(r)), make([]float64, len(r)), 1.0
	for iteration := range most {
		if s.dot(missing, missing) <= goal {
			return iteration
		}
		z := precondition(r)
		rho := s.dot(r, z)
		floats.AddScaledTo(p, z, rho/previous, p)
		assert.NoError(s.t, laplacian.MulVec(q, p))
		alpha := rho / s.dot(p, q)
		floats.AddScaled(missing, -alpha, p)
		floats.AddScaled(r, -alpha, q)
		previous = rho
	}
	return most
}

// cost has the most of each count on any rank.
type cost struct {
	rows, entries, iterations int
	setUp, cycle              traffic
}

func costOf(t *testing.T, halvings, blockSide int) (most cost) {
	c, costs := newCube(halvings, blockSide), make([]cost, 1<<(3*halvings))
	memcomm.Run(len(costs), func(comm core.Communicator) {
		s, own := newShare(t, c, comm, len(c.points)/len(costs)), &costs[comm.Rank()]
		own.setUp = s.comm.during(s.setUpAnew)
		own.rows, own.entries = s.hierarchy.Work()
		cycle := s.cycle()
		own.cycle = s.comm.during(func() { cycle(make([]float64, s.rows.Rows())) })
		own.iterations = s.iterations(0)
	})
	for _, own := range costs {
		most = cost{
			max(most.rows, own.rows), max(most.entries, own.entries), max(most.iterations, own.iterations),
			traffic{max(most.setUp.messages, own.setUp.messages), max(most.setUp.bytes, own.setUp.bytes)},
			traffic{max(most.cycle.messages, own.cycle.messages), max(most.cycle.bytes, own.cycle.bytes)},
		}
	}
	return most
}

// Each rank has 216 rows, and eight times the ranks take one more stage. The busiest rank gets an allowance for each stage.
func TestWorkOfARankGrowsWithTheLogarithmOfTheRanks(t *testing.T) {
	stage := cost{rows: 2000, entries: 110e3, setUp: traffic{70, 2.3e6}, cycle: traffic{45, 600e3}}
	for stages := 1; stages <= 3; stages++ {
		got := costOf(t, stages, 6)
		t.Logf("%d ranks: %+v", 1<<(3*stages), got)
		assert.LessOrEqual(t, got.rows, stages*stage.rows)
		assert.LessOrEqual(t, got.entries, stages*stage.entries)
		assert.LessOrEqual(t, got.setUp.messages, stages*stage.setUp.messages)
		assert.LessOrEqual(t, got.setUp.bytes, stages*stage.setUp.bytes)
		assert.LessOrEqual(t, got.cycle.messages, stages*stage.cycle.messages)
		assert.LessOrEqual(t, got.cycle.bytes, stages*stage.cycle.bytes)
		assert.LessOrEqual(t, got.iterations, 8)
	}
}

// onUnevenRanks takes three stages, in which the last groups are not full. A third of the ranks have no rows, and so
// have the first and a whole group.
func onUnevenRanks(t *testing.T, c *cube, check func(s *share)) {
	const ranks = 75
	parts := make([]int, ranks+1)
	for rank := range ranks {
		parts[rank+1] = parts[rank]
		if rank/8 != 2 {
			parts[rank+1] += rank % 3
		}
	}
	firstRow := func(rank int) int { return len(c.points) * parts[rank] / parts[ranks] }
	memcomm.Run(ranks, func(comm core.Communicator) {
		s := newShare(t, c, comm, firstRow(comm.Rank()+1)-firstRow(comm.Rank()))
		s.setUpAnew()
		check(s)
	})
}

func TestGatheredCycleIsSymmetricAndRepeatable(t *testing.T) {
	onUnevenRanks(t, newCube(2, 5), func(s *share) {
		x, y, cycle := s.random(1), s.random(2), s.cycle()
		ofX := cycle(x)
		assert.InEpsilon(t, s.dot(y, ofX), s.dot(x, cycle(y)), 1e-12)
		assert.LessOrEqual(t, s.iterations(0), 8)

		s.setUpAnew()
		assert.Equal(t, ofX, s.cycle()(x))
	})
}

func TestGatheredCycleFollowsNewValues(t *testing.T) {
	onUnevenRanks(t, newCube(2, 5), func(s *share) {
		for _, shift := range []float64{0.3, -0.05} {
			exact := s.matrices(shift)
			s.setUp(exact, exact, s.hierarchy.Coarsening())
			assert.LessOrEqual(t, s.iterations(shift), 9, "shift %g", shift)
		}

		const reaction = 0.3
		s.setUp(s.matrices(0), s.matrices(reaction), s.hierarchy.Coarsening())
		assert.NoError(t, s.hierarchy.React([]pencil.Reaction{{Term: 1, Scale: 1, Values: slices.Repeat([]float64{reaction}, s.rows.Rows())}}))
		assert.LessOrEqual(t, s.iterations(reaction), 8)

		indefinite := s.matrices(-1)
		s.setUp(indefinite, indefinite, s.hierarchy.Coarsening())
		_, err := s.hierarchy.Cycle(onlyStiffness)
		assert.ErrorIs(t, err, fault.ErrNotDefinite, "rank %d", s.comm.Rank())
	})
}

// Ranks then send to others than they receive from.
func TestGatheredCycleSolvesWithAnUnsymmetricPattern(t *testing.T) {
	c := newCube(2, 5)
	c.hasWind = true
	onUnevenRanks(t, c, func(s *share) {
		matrix, err := halo.NewOperator(s.rows, c.terms(s.rows, 0)[1])
		assert.NoError(t, err)
		missing, residual, cycle := s.random(1), make([]float64, s.rows.Rows()), s.cycle()
		for range 12 {
			assert.NoError(t, matrix.MulVec(residual, missing))
			floats.Sub(missing, cycle(residual))
		}
		assert.Less(t, math.Sqrt(s.dot(missing, missing)), 1e-4)
	})
}

// A diagonal matrix has no edges, and would by itself be gathered on other levels than the cube.
func TestGatheredCycleFollowsANewPattern(t *testing.T) {
	c := newCube(2, 7)
	memcomm.Run(64, func(comm core.Communicator) {
		s := newShare(t, c, comm, len(c.points)/comm.Size())
		s.setUpAnew()
		identity := c.terms(s.rows, 0)[0]
		exact, err := pencil.New(1, s.rows, []sparse.CSR{identity, identity}, []float64{unscaled, unscaled})
		assert.NoError(t, err)
		s.setUp(exact, exact, s.hierarchy.Coarsening())
		x := s.random(1)
		assert.InDeltaSlice(t, x, s.cycle()(x), 1e-14)
	})
}
