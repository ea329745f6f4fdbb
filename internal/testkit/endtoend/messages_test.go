package endtoend_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// traffic is what one rank has sent. Reduced counts the bytes that it has put into sums, maxima and broadcasts.
type traffic struct{ messages, bytes, reductions, reduced int }

// counted is a communicator that adds up its traffic, and that of its parts.
type counted struct {
	core.Communicator
	*traffic
}

func (c counted) Exchange(sends, receives []core.Message) error {
	for _, m := range sends {
		c.messages, c.bytes = c.messages+1, c.bytes+len(m.Data)
	}
	return c.Communicator.Exchange(sends, receives)
}

func (c counted) reduce(bytes int) core.Communicator {
	c.reductions, c.reduced = c.reductions+1, c.reduced+bytes
	return c.Communicator
}

func (c counted) Sum(x []float64) error { return c.reduce(8 * len(x)).Sum(x) }
func (c counted) Max(x []float64) error { return c.reduce(8 * len(x)).Max(x) }
func (c counted) Broadcast(data []byte, root int) error {
	return c.reduce(len(data)).Broadcast(data, root)
}

func (c counted) Split(group int) (core.Communicator, error) {
	part, err := c.Communicator.Split(group)
	return counted{part, c.traffic}, err
}

// trafficOfIterations returns what the second rank sends in the cheapest iteration, and in the dearest.
func trafficOfIterations(t *testing.T, space, time int, p core.Problem) (least, most traffic) {
	var all []traffic
	memcomm.Run(space*time, func(world core.Communicator) {
		var sent traffic
		g := grid{counted{world, &sent}, space}
		s := g.settings(parasine.Settings{OnStep: discard, Monitor: func(progress parasine.Progress) error {
			if world.Rank() == 1 && progress.Iteration > 0 {
				all = append(all, sent)
			}
			sent = traffic{}
			return nil
		}})
		_, err := parasine.Solve(t.Context(), g.own(p), &s)
		assert.NoError(t, err)
	})
	bySize := func(a, b traffic) int { return a.bytes - b.bytes }
	return slices.MinFunc(all, bySize), slices.MaxFunc(all, bySize)
}

// The counts are those of the cost model in docs/cluster.md.
func TestTimeRanksSendWhatTheCostModelSays(t *testing.T) {
	const n = 16 * 16
	for _, ranks := range []int{2, 4, 16} {
		least, most := trafficOfIterations(t, 1, ranks, square(17, 16*ranks))
		assert.Zero(t, least.messages)
		assert.LessOrEqual(t, least.reductions, 8)
		assert.InDelta(t, 8*n, least.reduced, 200)

		// A round ends with three transforms, or four with a restart. The residual takes one step from the rank before.
		transform := traffic{messages: 2 * (ranks - 1), bytes: 2 * 64 * n * (ranks - 1) / ranks}
		assert.InDelta(t, 3.5*float64(transform.messages), most.messages, 0.5*float64(transform.messages)+1, "%d ranks", ranks)
		assert.InDelta(t, 3.5*float64(transform.bytes), most.bytes, 0.5*float64(transform.bytes)+8*n, "%d ranks", ranks)
	}
}

// The second rank shares only the finest level, and then hands its rows to the first.
func TestSpaceRanksSendWhatTheCostModelSays(t *testing.T) {
	const plane, levels = 16 * 16, 1
	for _, ranks := range []int{2, 4, 16} {
		least, _ := trafficOfIterations(t, ranks, 1, cube(17, 16))
		neighbours, ownRows := min(ranks-1, 2), 16*plane/ranks
		assert.Equal(t, neighbours*(1+2*levels)+1, least.messages, "%d ranks", ranks)
		assert.Greater(t, least.bytes, 64*3*neighbours*plane, "%d ranks", ranks)
		assert.Less(t, least.bytes, 64*((1+2*levels)*neighbours*plane+ownRows), "%d ranks", ranks)
		assert.LessOrEqual(t, least.reductions, 7)
		assert.Less(t, least.reduced, 200)
	}
}
