package bench

import (
	"slices"

	"github.com/parasine/parasine"
)

// solver is how a child process is to solve.
type solver struct {
	Method  parasine.Method
	Spatial parasine.Spatial
	// Threads is 0 for every core, and Ranks is 0 for no launcher. SpaceRanks is 0 for the grid that the command picks.
	Threads, Ranks, SpaceRanks, Window, Restart int
	Cholmod, PureGo                             bool
	// IsPair runs two such processes at once, which shows what a second core can give on this machine.
	IsPair bool
	// WithoutInputs gives our default a load of the form B g(t) as a mere function, which rules out projection.
	WithoutInputs bool
	// Loop, if set, takes the place of our solver.
	Loop loop
}

// contender is a solver, and how it is treated.
type contender struct {
	name string
	solver
	// family is set for the iterative rivals, whose tolerance is calibrated. Its members' errors behave alike.
	family string
	// A run is cut off after leastSeconds, or after patience times the default's time, whichever is later.
	leastSeconds, patience float64
	// allowance is the seconds that its timed runs on a problem may take together.
	allowance float64
	// onlyOn is nil, or lists the problems of a run that only serves a target. Some of those runs enlarge the problem.
	onlyOn  []string
	enlarge func(Problem) Problem
}

// The names of the contenders that targets refer to.
const (
	// Default is our solver with no settings, which every other contender is compared with.
	Default       = "default"
	cg            = "cg"
	paraDiag      = "paradiag"
	noProjection  = "no-projection"
	oneThread     = "one-thread"
	twoRanks      = "two-ranks"
	twoTimeRanks  = "two-time-ranks"
	twoRuns       = "two-runs"
	longOneRank   = "long-one-rank"
	longTimeRanks = "long-two-time-ranks"
	longTwoRuns   = "long-two-runs"
	pureGo        = "pure-go"
	boomerAMG     = "boomeramg"
	paper         = "paper"
	allSteps      = "window-all"
	allOneThread  = "window-all-one-thread"
	allTwoRanks   = "window-all-two-ranks"
	moreSteps     = "ten-times-steps"
	moreUnknowns  = "ten-times-unknowns"
)

// contenders lists the default first. Those that a target names are waited for until it is decided.
func contenders() []contender {
	ours := func(name string, s solver) contender {
		return contender{name: name, solver: s, leastSeconds: 30, patience: 15, allowance: 10}
	}
	extra := func(name string, s solver, enlarge func(Problem) Problem) contender {
		c := ours(name, s)
		c.onlyOn, c.enlarge = []string{heat3d}, enlarge
		return c
	}
	long := func(name string, s solver) contender {
		s.Method, s.Threads = parasine.ParaDiag, 1
		c := ours(name, s)
		c.onlyOn, c.enlarge, c.allowance = []string{heat3d, moving}, withFourTimesTheSteps, 20
		return c
	}
	stepper := func(name, family string, s solver) contender {
		s.Method, s.Threads = parasine.Sequential, 1
		return contender{name: name, solver: s, family: family, leastSeconds: 10, patience: 2.5, allowance: 3}
	}
	baseline := stepper(boomerAMG, boomerAMG, solver{Spatial: parasine.BoomerAMG})
	baseline.leastSeconds, baseline.patience, baseline.allowance = 30, 15, 10
	plain := func(l loop, spatial parasine.Spatial) contender {
		c := baseline
		c.Loop, c.Spatial, c.name = l, spatial, string(l)+"-"+string(spatial)
		c.family = c.name
		return c
	}
	return []contender{
		ours(Default, solver{}),
		ours(cg, solver{Method: parasine.CG}),
		ours(paraDiag, solver{Method: parasine.ParaDiag}),
		ours(noProjection, solver{WithoutInputs: true}),
		ours(oneThread, solver{Threads: 1}),
		ours(twoRanks, solver{Threads: 1, Ranks: 2}),
		ours(twoTimeRanks, solver{Threads: 1, Ranks: 2, SpaceRanks: 1}),
		ours(twoRuns, solver{Threads: 1, IsPair: true}),
		{name: pureGo, solver: solver{PureGo: true}, leastSeconds: 20, patience: 9, allowance: 3},
		baseline,
		stepper("boomeramg-two-ranks", boomerAMG, solver{Spatial: parasine.BoomerAMG, Ranks: 2}),
		stepper("jacobi", "jacobi", solver{Spatial: parasine.Jacobi}),
		stepper("jacobi-two-ranks", "jacobi", solver{Spatial: parasine.Jacobi, Ranks: 2}),
		stepper("cholesky", "", solver{Spatial: parasine.Direct}),
		stepper("cholmod", "", solver{Spatial: parasine.Direct, Cholmod: true}),
		plain(gmresLoop, parasine.BoomerAMG),
		plain(gmresLoop, parasine.Jacobi),
		plain(newtonLoop, parasine.BoomerAMG),
		plain(newtonLoop, parasine.Jacobi),
		plain(enthalpyLoop, parasine.Direct),
		{
			// With the restart length given, a lack of memory is an error, and not a weaker method.
			name: paper, solver: solver{Method: parasine.GMRES, Spatial: parasine.BoomerAMG, Window: parasine.AllSteps, Restart: 30},
			family: paper, leastSeconds: 45, patience: 9, allowance: 3,
		},
		extra(allSteps, solver{Method: parasine.CG, Window: parasine.AllSteps}, nil),
		extra(allOneThread, solver{Method: parasine.CG, Window: parasine.AllSteps, Threads: 1}, nil),
		extra(allTwoRanks, solver{Method: parasine.CG, Window: parasine.AllSteps, Threads: 1, Ranks: 2, SpaceRanks: 1}, nil),
		long(longOneRank, solver{}),
		long(longTimeRanks, solver{Ranks: 2, SpaceRanks: 1}),
		long(longTwoRuns, solver{IsPair: true}),
		extra(moreSteps, solver{}, withTenTimesTheSteps),
		extra(moreUnknowns, solver{}, withTenTimesTheUnknowns),
	}
}

// isFor reports whether the contender runs on a problem. Only our default method meets every kind of rival.
func (c contender) isFor(problem string) bool {
	if c.onlyOn != nil {
		return slices.Contains(c.onlyOn, problem)
	}
	if c.WithoutInputs {
		return mayHaveInputs(problem)
	}
	return c.Method == "" || c.name == paraDiag || c.Loop == loopFor[problem]
}

// Contenders returns the names of all the contenders.
func Contenders() (names []string) {
	for _, c := range contenders() {
		names = append(names, c.name)
	}
	return names
}
