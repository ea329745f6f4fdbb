package policy

import (
	"math"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// A sparse factorisation needs all rows on each rank. This file finds out whether a loop on a factorisation would beat
// the ranks that share the rows, for a caller who can start again on one space rank.

// checkSharingPays returns ErrWeakMultigrid if that loop is forecast to win. It is collective.
func (r Request) checkSharingPays() error {
	eq := r.Equation
	mayLoop := r.mayStep() && r.namedSolver() == nil && eq.Terms != nil && eq.Scheme.Stages() == 1
	if !r.Options.RefusesWeakMultigrid || !eq.Rows.Shared() || !mayLoop || eq.IsLinear() && !eq.IsDefinite {
		return nil
	}
	whole, shared, err := r.forecastBothWays()
	if err := eq.Team.Agree(err); err != nil || eq.IsAny(whole >= shared) {
		return err
	}
	return ErrWeakMultigrid
}

// forecastBothWays returns the seconds of a loop on whole rows, and of the method that the shared rows would get.
func (r Request) forecastBothWays() (whole, shared float64, _ error) {
	// With its messages, a loop that iterates across a front has measured over so many times its forecast.
	const frontOnSharedRows = 4
	eq := r.Equation
	if eq.IsLinear() {
		l, err := r.newLoop()
		if err != nil {
			return 0, 0, err
		}
		return r.wholeRowSeconds(fullestTerm(l.first.End()), l.directWork(), l.choreSeconds()), r.windowSeconds(), nil
	}
	f, err := r.forecastNewton()
	if err != nil {
		return 0, 0, err
	}
	pattern := eq.Assemble(1, 1, f.first.End())
	if f.slope.Rows > 0 {
		pattern = sparse.Sum(1, 1, pattern, 0, f.slope)
	}
	shared = r.windowSeconds()
	if eq.Stores() { // a front would defeat the windows, and leave the shared rows a loop that iterates
		shared = frontOnSharedRows * f.krylov
	}
	return r.wholeRowSeconds(pattern, f.step.work(f.steps()), f.chores), shared, nil
}

// wholeRowSeconds forecasts a loop on a factorisation of all rows, from this rank's rows and the seconds of their chores.
// It is infinite unless the factor fits in memory.
func (r Request) wholeRowSeconds(ownRows sparse.CSR, w work, chores float64) float64 {
	// A plane's factor grows with these powers of its rows. That of a body grows faster, but loses anyway.
	const powerOfFlops, powerOfBytes = 1.5, 1.2
	eq := r.Equation
	shares := float64(eq.Rows.Comm.Size())
	flops, bytes := guessFactorSizeOf(diagonalBlock(ownRows, eq.Rows.First()))
	flops *= math.Pow(shares, powerOfFlops)
	bytes *= math.Pow(shares, powerOfBytes)
	if 2*bytes+shares*SteppingBytes(eq, r.Options, nil, nil) > r.Options.Memory {
		return math.Inf(1)
	}
	return shares*(chores+factorAnalysis.seconds(eq.Size)) + factorSeconds(eq.Facts, w, flops, bytes)
}

// diagonalBlock returns the pattern of some rows within their own columns, which begin at first.
func diagonalBlock(rows sparse.CSR, first int) sparse.CSR {
	block := sparse.CSR{Rows: rows.Rows, Cols: rows.Rows, Start: make([]int, 1, rows.Rows+1), Index: make([]int32, 0, len(rows.Index))}
	for i := range rows.Rows {
		cols, _ := rows.Row(i)
		for _, col := range cols {
			if own := int(col) - first; 0 <= own && own < rows.Rows {
				block.Index = append(block.Index, int32(own))
			}
		}
		block.Start = append(block.Start, len(block.Index))
	}
	return block
}
