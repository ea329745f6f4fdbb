package bench

import (
	"math"
	"slices"

	"github.com/parasine/parasine"
)

func timeOver(base string) func(*Race, Result) figure {
	return func(race *Race, r Result) figure {
		b := race.find(base)
		return figure{r.Seconds / b.Seconds, b.Status == Finished && r.Seconds > 0, r.Status == CutOff}
	}
}

// speedOver is the inverse of timeOver.
func speedOver(base string) func(*Race, Result) figure {
	return func(race *Race, r Result) figure { return timeOver(r.Name)(race, race.find(base)) }
}

// limitOver returns the work that a pair of runs does in the time of one run alone.
func limitOver(alone string) func(*Race, Result) figure {
	return func(race *Race, pair Result) figure {
		f := speedOver(alone)(race, pair)
		f.value *= 2
		return f
	}
}

// shareOfLimit compares a contender on two cores with a pair of independent runs.
func shareOfLimit(name string) func(*Race, Result) figure {
	return func(race *Race, _ Result) figure {
		f := timeOver(name)(race, race.find(twoRuns))
		f.value /= 2
		return f
	}
}

// solveRatio compares two times without set-up. A run that was cut off does not say how long its set-up took.
func solveRatio(a, b Result) figure {
	return figure{value: a.SolveSeconds / b.SolveSeconds, isKnown: min(a.SolveSeconds, b.SolveSeconds) > 0}
}

func solveOverParaDiag(race *Race, r Result) figure { return solveRatio(r, race.paraDiag()) }

func memoryOfParaDiagOver(race *Race, r Result) figure {
	return memoryOver(r.Name)(race, race.paraDiag())
}

// paraDiag returns the run of that method, or else the default's.
func (race *Race) paraDiag() Result {
	if r := race.find(paraDiag); r.Name != "" {
		return r
	}
	return race.find(Default)
}

func memoryOfDefaultOver(race *Race, r Result) figure {
	return memoryOver(r.Name)(race, race.find(Default))
}

// rivals returns the sequential contenders that were entered, and may have up to so many ranks.
func (race *Race) rivals(mostRanks int) (results []Result) {
	for _, c := range contenders() {
		if r := race.find(c.name); c.Method == parasine.Sequential && c.Ranks <= mostRanks && r.Seconds > 0 {
			results = append(results, r)
		}
	}
	return results
}

// leadOverRivals compares with the fastest of them. If that one was cut off, it gives a bound.
func leadOverRivals(mostRanks int) func(*Race, Result) figure {
	return func(race *Race, ours Result) figure {
		lead := figure{value: math.Inf(1)}
		for _, rival := range race.rivals(mostRanks) {
			if f := timeOver(ours.Name)(race, rival); f.value < lead.value {
				lead = f
			}
		}
		return lead
	}
}

func memoryOver(base string) func(*Race, Result) figure {
	return func(race *Race, r Result) figure {
		b := race.find(base)
		return figure{value: float64(r.PeakMemory) / float64(b.PeakMemory), isKnown: min(r.PeakMemory, b.PeakMemory) > 0}
	}
}

func bytesPerValue(race *Race, r Result) figure {
	return figure{value: float64(r.PeakMemory) / float64(race.Unknowns) / float64(race.Steps), isKnown: r.PeakMemory > 0}
}

func trueError(_ *Race, r Result) figure { return figure{value: *r.Error, isKnown: true} }

// mostLossByProjection is the time that the default may take, over its time where it cannot project.
const mostLossByProjection = 1.1

var rules = []rule{
	{"true error", Tol, true, Default, nil, trueError},
	{"speed-up over the fastest rival, one core each, 3D", 1.5, false, oneThread, racesInABody, leadOverRivals(1)},
	{"speed-up over the fastest rival, one core each", 0.9, false, oneThread, racesElsewhere, leadOverRivals(1)},
	{"speed-up over the fastest rival on one or two cores, 3D", 2, false, Default, racesInABody, leadOverRivals(2)},
	{"speed-up over the fastest GMRES, one core each, with a flow", 1.5, false, oneThread, racesLoop(advection), leadOverRivals(1)},
	{"speed-up over the fastest Newton-PCG, one core each, nonlinear", 1.5, false, oneThread, racesLoop(radiation), leadOverRivals(1)},
	{"speed-up over the fastest Newton-PCG, one core each, with k(T) and c(T)", 2, false, oneThread, racesLoop(hotBlock), leadOverRivals(1)},
	{"speed-up over Newton's method on a sparse LU, one core each, with latent heat", 1, false, oneThread, racesLoop(freezing), leadOverRivals(1)},
	{"speed-up over BoomerAMG-PCG on one core", 1.5, false, boomerAMG, nil, timeOver(Default)},
	{"memory over BoomerAMG-PCG's", 1.3, true, boomerAMG, nil, memoryOfDefaultOver},
	{"speed-up over the paper's configuration", 8, false, paper, nil, timeOver(Default)},
	{"speed-up over CG, without set-up", 2, false, cg, defeatsTheGuess, solveOverParaDiag},
	{"memory over CG's", 1, true, cg, defeatsTheGuess, memoryOfParaDiagOver},
	{"time over that without projection", mostLossByProjection, true, noProjection, nil, speedOver(Default)},
	{"speed-up over one thread", 1.7, false, oneThread, repaysThreads, timeOver(Default)},
	{"time of the pure-Go build over native", 3, true, pureGo, nil, timeOver(Default)},
	{"peak bytes per unknown per step, one window", 80, true, allSteps, nil, bytesPerValue},
	{"time ratio for ten times the steps", 13, true, moreSteps, nil, timeOver(Default)},
	{"time ratio for ten times the unknowns", 13, true, moreUnknowns, nil, timeOver(Default)},
	{"speed-up of two independent runs at once, the machine's limit", 1, false, twoRuns, repaysRanks, limitOver(oneThread)},
	{"speed-up of the default's threads, as a share of that limit", 0.9, false, twoRuns, repaysRanks, shareOfLimit(Default)},
	{"speed-up of two ranks, as a share of that limit", 0.9, false, twoRanks, repaysRanks, shareOfLimit(twoRanks)},
	{"speed-up of two ranks over one", 1, false, twoRanks, nil, speedOver(oneThread)},
	{"memory of each of two ranks over one", 0.6, true, twoRanks, repaysRanks, memoryOver(oneThread)},
	{"speed-up of two time ranks over one, four times the steps", 1.4, false, longTimeRanks, nil, speedOver(longOneRank)},
	{"speed-up of two independent runs at once, four times the steps", 1, false, longTwoRuns, nil, limitOver(longOneRank)},
	{"speed-up of two ranks over one, one window", 1.7, false, allTwoRanks, nil, speedOver(allOneThread)},
	{"memory of each of two ranks over one, one window", 0.6, true, allTwoRanks, nil, memoryOver(allOneThread)},
}

func racesInABody(race *Race) bool {
	return race.rivals(2) != nil && slices.Contains([]string{heat3d, heat3dLarge, moving, noisy, tets, tetsLarge, slivers}, race.Name)
}

func racesLoop(problem string) func(*Race) bool {
	return func(race *Race) bool { return race.rivals(1) != nil && race.Name == problem }
}

func racesElsewhere(race *Race) bool {
	return race.rivals(2) != nil && !racesInABody(race) && loopFor[race.Name] == ""
}

// defeatsTheGuess picks the two problems on which a first guess leaves the iteration its work.
func defeatsTheGuess(race *Race) bool { return race.Name == moving || race.Name == Rail }

func repaysRanks(race *Race) bool {
	return slices.Contains([]string{heat3dLarge, tetsLarge, own}, race.Name)
}

func repaysThreads(race *Race) bool { return race.Unknowns >= 100_000 || race.Name == own }
