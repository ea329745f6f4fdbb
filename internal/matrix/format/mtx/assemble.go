package mtx

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// triplets collects the non-zero entries of a file.
type triplets struct {
	limit.Triplets
	below, above int
}

func (t *triplets) add(i, j int, v float64) {
	if v == 0 {
		return
	}
	t.Add(i, j, v)
	if i > j {
		t.below++
	} else if i < j {
		t.above++
	}
}

func (t *triplets) assemble(h header) (sparse.CSR, error) {
	mirror := h.symmetry != general
	if mirror && t.below > 0 && t.above > 0 {
		var err error
		mirror, err = t.needsMirror(h)
		if err != nil {
			return sparse.CSR{}, err
		}
	}
	if mirror {
		t.mirror(h.symmetry)
	}
	a, err := t.Matrix(h.rows, h.cols)
	if err != nil {
		return a, err
	}
	if k := slices.IndexFunc(a.Value, func(v float64) bool { return math.IsInf(v, 0) }); k >= 0 {
		row, _ := slices.BinarySearch(a.Start, k+1)
		return sparse.CSR{}, fault.Invalidf("the repeats of entry (%d, %d) add up to more than double precision holds; "+
			"rescale the model", row, a.Index[k]+1)
	}
	return a, nil
}

// mirror adds the mirror image of each entry off the diagonal.
func (t *triplets) mirror(s symmetry) {
	t.Reserve(t.below + t.above)
	for k, v := range t.V {
		if i, j := int(t.I[k]), int(t.J[k]); i != j {
			t.Add(j, i, float64(s)*v)
		}
	}
}

// needsMirror judges a symmetric file with entries on both sides of the diagonal. It is safe to read if it
// gives each pair once, on either side, or if it is the whole matrix already.
func (t *triplets) needsMirror(h header) (bool, error) {
	a, err := t.Matrix(h.rows, h.cols)
	if err != nil {
		return false, err
	}
	var twice, unequal *[2]int
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, col := range cols {
			j := int(col)
			if i == j {
				continue
			}
			opposite := a.At(j, i)
			if opposite != 0 && twice == nil {
				twice = &[2]int{i, j}
			}
			if opposite != float64(h.symmetry)*values[k] && unequal == nil {
				unequal = &[2]int{i, j}
			}
		}
	}
	if twice != nil && unequal != nil {
		i, j := unequal[0], unequal[1]
		return false, text.ErrorAt(h.bannerLine, "the banner promises one triangle, but the file has entries in both, "+
			"and they disagree: (%d, %d) is %v and (%d, %d) is %v; store one triangle, or write general in the banner",
			i+1, j+1, a.At(i, j), j+1, i+1, a.At(j, i))
	}
	return twice == nil, nil
}
