package setup

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine"
)

func TestRowsComeFirstWhereTheSettingsAllow(t *testing.T) {
	for _, c := range []struct {
		settings              parasine.Settings
		ranks, unknowns, want int
	}{
		{parasine.Settings{}, 2, 5999, 1},
		{parasine.Settings{}, 2, 6000, 2},
		{parasine.Settings{Spatial: parasine.Auto}, 12, 17_000, 4},
		{parasine.Settings{}, 7, 17_000, 1},
		{parasine.Settings{Spatial: parasine.Jacobi}, 16, 1e6, 16},
		{parasine.Settings{Spatial: parasine.Direct}, 4, 1e6, 1},
		{parasine.Settings{Spatial: parasine.Geometric}, 4, 1e6, 1},
		{parasine.Settings{SpaceRanks: 1}, 4, 1e6, 1},
		{parasine.Settings{SpaceRanks: 4}, 4, 3, 4},
		{parasine.Settings{Method: parasine.Sequential}, 4, 3, 4},
	} {
		got, _ := Share{Ranks: c.ranks, SpaceRanks: SpaceRanksFor(c.settings, c.ranks)}.Grid(c.unknowns)
		assert.Equal(t, c.want, got, "%d ranks, %d unknowns, %s%s", c.ranks, c.unknowns, c.settings.Method, c.settings.Spatial)
	}
}
