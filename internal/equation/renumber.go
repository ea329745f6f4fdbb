package equation

import (
	"cmp"
	"hash/crc32"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/matrix/ordering"
)

// Renumber puts neighbouring unknowns near each other, if the user's numbering scatters them. That spares the cache,
// and lets threads share a sweep. It changes the terms, which must be whole matrices, and sets Places.
// Loads, initial values and the boundary keep the user's numbering. It is collective.
func (e *Equation) Renumber() error {
	e.Team.Fail(e.renumber())
	return e.Same("the patterns of the matrices", float64(crc32.ChecksumIEEE(kernel.Bytes(e.Places))))
}

func (e *Equation) renumber() error {
	const leastRows = 2000 // fewer stay in the cache anyway
	terms, rows := e.allTerms(), e.Rows.Rows()
	// A cube, numbered plane by plane, has a seam of rows^⅔.
	seam := e.seam(2)
	if e.IsRenumbered || e.keepsNumbering || rows < leastRows || float64(seam) < 1.5*math.Pow(float64(rows), 2.0/3) {
		return nil
	}
	fullest := slices.MaxFunc(terms, func(a, b *Term) int { return len(sparse.View(a.Matrix).Index) - len(sparse.View(b.Matrix).Index) })
	order, places := ordering.Banded(sparse.View(fullest.Matrix)), make([]int32, rows)
	for place, i := range order {
		places[i] = int32(place)
	}
	matrices, err := e.permutedMatrices(terms, places)
	if err != nil || 2*countSeam(matrices, 0, 2) > seam {
		return err
	}
	e.Places, e.IsRenumbered = places, true
	defer memory.CollectIfCheap(12 * float64(e.MostEntries))
	return e.replaceMatrices(terms, matrices, places)
}

// permutedMatrices returns those of the terms, with each row and column i moved to places[i].
func (e *Equation) permutedMatrices(terms []*Term, places []int32) ([]*core.Matrix, error) {
	matrices, failures := make([]*core.Matrix, len(terms)), make([]error, len(terms))
	parallel.Tasks(e.Team.Threads(), len(terms), func(_, t int) {
		matrices[t], failures[t] = toMatrixWithZeros(permuted(sparse.View(terms[t].Matrix), places))
	})
	return matrices, cmp.Or(failures...)
}

func (e *Equation) replaceMatrices(terms []*Term, matrices []*core.Matrix, places []int32) (err error) {
	for t, term := range terms {
		if term.product, err = halo.NewOperator(e.Rows, sparse.View(matrices[t])); err != nil {
			return err
		}
		diagonal := make([]float64, len(places))
		for i, d := range term.Diagonal {
			diagonal[places[i]] = d
		}
		term.Matrix, term.Diagonal = matrices[t], diagonal
	}
	return nil
}

// permuted leaves the rows unsorted.
func permuted(a sparse.CSR, places []int32) sparse.CSR {
	order := make([]int32, len(places))
	for i, place := range places {
		order[place] = int32(i)
	}
	b := sparse.CSR{
		Rows: a.Rows, Cols: a.Cols,
		Start: make([]int, 1, a.Rows+1), Index: kernel.Alloc[int32](len(a.Index))[:0], Value: kernel.Alloc[float64](len(a.Value))[:0],
	}
	for _, i := range order {
		cols, values := a.Row(int(i))
		for _, col := range cols {
			b.Index = append(b.Index, places[col])
		}
		b.Start, b.Value = append(b.Start, len(b.Index)), append(b.Value, values...)
	}
	return b
}

func (e *Equation) allTerms() []*Term { return append([]*Term{e.Mass}, e.Terms...) }

// CanShareSweeps reports whether equal runs of the rows give each thread enough of a sweep, with little left in the
// seams between them. Those grow with the threads and towards the coarse levels, and only one thread sweeps them.
func (e *Equation) CanShareSweeps() bool {
	const mostThreads, leastRows, widestSeam = 4, 2000, 0.1
	rows, threads := e.Rows.Rows(), e.MostThreads
	return threads <= mostThreads && rows >= threads*leastRows && e.Terms != nil && float64(e.seam(threads)) <= widestSeam*float64(rows)
}

// seam cuts the rows into so many equal runs, and counts the rows that are coupled to a later run than their own.
func (e *Equation) seam(runs int) int {
	var matrices []*core.Matrix
	for _, term := range e.allTerms() {
		matrices = append(matrices, term.Matrix)
	}
	return countSeam(matrices, e.Rows.First(), runs)
}

func countSeam(matrices []*core.Matrix, firstRow, runs int) int {
	rows, _ := matrices[0].Dims()
	inSeam, count := make([]bool, rows), 0
	for _, matrix := range matrices {
		a := sparse.View(matrix)
		for run := range runs - 1 {
			for i, end := parallel.Share(rows, runs, run); i < end; i++ {
				cols, _ := a.Row(i)
				for len(cols) > 0 && int(cols[len(cols)-1]) >= firstRow+rows { // another rank's
					cols = cols[:len(cols)-1]
				}
				if !inSeam[i] && len(cols) > 0 && int(cols[len(cols)-1]) >= firstRow+end {
					inSeam[i] = true
					count++
				}
			}
		}
	}
	return count
}
