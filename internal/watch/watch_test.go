package watch_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/watch"
)

func TestReplayedStepsArmAnEventButDoNotStop(t *testing.T) {
	channels, err := watch.NewChannels(sparse.Identity(0, 1, 1), []core.Event{{Level: 1, Direction: core.Rising}})
	require.NoError(t, err)
	w := channels.Begin(0, []float64{2}, nil)
	w.Replay(1, []float64{0})
	w.Replay(2, []float64{1 + 1e-9}) // the earlier try had this step just short of the level
	require.Nil(t, w.Stop)
	w.Step(3, []float64{2})
	require.NotNil(t, w.Stop)
}
