package setup

import (
	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/spatial"
)

// leastRowsPerRank is where a further cut of the rows gains no more than a further time rank, in two and three dimensions.
const leastRowsPerRank = 3000

// Share says which rank a problem is built for.
type Share struct {
	Rank, Ranks int
	// Comm joins those ranks, which then read a share of each matrix. With nil, this rank reads the matrices whole.
	Comm core.Communicator
	// SpaceRanks share the rows. Zero leaves their number to the size of the problem.
	SpaceRanks int
	// Memory is the bytes that the rank may take. A sequential solver needs fewer of them.
	Memory       float64
	IsSequential bool
}

// SpaceRanksFor returns the number of space ranks that the settings ask for or force, or 0 if they leave it open.
func SpaceRanksFor(s parasine.Settings, ranks int) int {
	switch solver, _ := spatial.Find(string(s.Spatial)); {
	case s.SpaceRanks != 0:
		return s.SpaceRanks
	case s.Method == parasine.Sequential:
		return ranks
	case solver != nil && !solver.Traits().SharedRows:
		return 1
	}
	return 0
}

// Grid returns the number of space ranks, and which of them this rank is. Rows come first, since sharing them divides
// the set-up and the memory too. Time gets the ranks that would leave too few rows.
func (s Share) Grid(unknowns int) (spaceRanks, index int) {
	spaceRanks = s.SpaceRanks
	if spaceRanks == 0 {
		spaceRanks = max(1, min(s.Ranks, unknowns/leastRowsPerRank))
		for s.Ranks%spaceRanks != 0 {
			spaceRanks--
		}
	}
	return spaceRanks, s.Rank % spaceRanks
}
