package core

import "math"

// Window is a run of implicit Euler steps that are solved together, as B u = f with B = K + A.
// K takes differences in time under M, and A is block diagonal, with the blocks τ_n A_n.
type Window struct {
	// Steps is N, the number of steps on all ranks together.
	Steps int
	// Mass multiplies M everywhere. It is 1, unless the whole equation is scaled.
	Mass float64
	// Blocks holds τ_n A_n for the steps that this rank owns.
	Blocks []Block
	// Reference is the τA that the preconditioner H is built on.
	Reference Block
	// Shift moves Shift·M from the diagonal of K into A, and into the middle factor of H. That changes neither B nor
	// the solution. The paper has 0. With 1/N, A may be singular, and slow modes cost fewer iterations.
	Shift float64
}

// Shifted returns the blocks of A on this rank: τ_n A_n + Shift·M.
func (w Window) Shifted() []Block {
	return w.blocks(func(n int) (Block, float64) { return w.Blocks[n], w.Shift })
}

// Frequencies returns this rank's blocks H_k = μ_k M + τA, given the first step that it owns.
func (w Window) Frequencies(first int) []Block {
	return w.blocks(func(k int) (Block, float64) {
		return w.Reference, 2 * math.Sin(float64(2*(first+k)+1)*math.Pi/float64(4*w.Steps))
	})
}

// blocks returns, for each step on this rank, a stiffness block plus a multiple of M.
func (w Window) blocks(at func(n int) (stiffness Block, mass float64)) []Block {
	blocks := make([]Block, len(w.Blocks))
	for n := range blocks {
		block, mass := at(n)
		block.Mass = mass * w.Mass
		blocks[n] = block
	}
	return blocks
}
