package setup

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// A shapedFile is a file whose reading depends on the number of unknowns, since its first columns may be indices.
type shapedFile struct {
	path string
	use  input.Use
	// isState says that the file may be an earlier solution.
	isState bool
	// store puts the file into its field of Contents.
	store func(*input.File, input.Want) error
	file  *input.File
	// square is nil, or the field for a matrix that the ranks share. If they have not read pieces, store puts it in whole first.
	square **spread.Matrix
	whole  *core.Matrix
}

// squareFile returns the file of a matrix that the ranks share.
func squareFile(dst **spread.Matrix, path string, use input.Use, as func(*input.File, input.Want) (*core.Matrix, error)) *shapedFile {
	f := &shapedFile{path: path, use: use, square: dst}
	f.store = shaped(&f.whole, path, use, as).store
	return f
}

func (f *shapedFile) isReadInPieces() bool { return f.square != nil && *f.square != nil }

// isReadWholeOn reports whether a rank opens the file. A mass or a stiffness that has no pieces is left to rank 0.
func (f *shapedFile) isReadWholeOn(rank int) bool {
	return !f.isReadInPieces() && (rank == 0 || f.use != input.Square && f.use != input.Diagonal)
}

// finish fills the file's field of Contents, once the number of unknowns is known. It is collective.
func (f *shapedFile) finish(ranks *spread.Ranks, unknowns int) (err error) {
	if f.file != nil {
		err = f.store(f.file, input.Want{Use: f.use, Unknowns: unknowns})
		f.file = nil
	}
	if err := ranks.Agree(err); err != nil {
		return err
	}
	if ranks.Any(ranks.Rank == 0 && f.whole != nil) {
		*f.square, f.whole = spread.FromFirst(ranks, f.whole), nil
	}
	return ranks.Agree(nil)
}

func shaped[T any](dst *T, path string, use input.Use, as func(*input.File, input.Want) (T, error)) *shapedFile {
	return &shapedFile{path: path, use: use, store: func(f *input.File, w input.Want) (err error) {
		*dst, err = as(f, w)
		return err
	}}
}

// shapedFiles lists those that are given.
func (c *Contents) shapedFiles() (files []*shapedFile) {
	s, matrix := c.spec, (*input.File).Matrix
	for j, path := range s.Mass {
		files = append(files, squareFile(&c.Mass[j], path, input.Diagonal, matrix))
	}
	for j, path := range s.Stiffness {
		files = append(files, squareFile(&c.Stiffness[j], path, input.Square, matrix))
	}
	initial := shaped(&c.initial, s.initialFile(), input.Column, func(f *input.File, w input.Want) (u []float64, err error) {
		u, c.initialNote, err = f.State(w)
		return u, err
	})
	initial.isState = true
	files = append(files, initial,
		squareFile(&c.Radiation, unlessNumber(s.Radiation), input.Column, func(f *input.File, w input.Want) (exchange *core.Matrix, err error) {
			c.radiationVector, exchange, err = f.VectorOrMatrix(w.Unknowns)
			return exchange, err
		}),
		shaped(&c.fixedValues, unlessNumber(s.FixedValues), input.Columns, func(f *input.File, w input.Want) (*core.Matrix, error) {
			w.Listed = c.fixed
			return f.Matrix(w)
		}),
		shaped(&c.Load, s.Load, input.Columns, matrix),
		shaped(&c.outputMatrix, s.OutputMatrix, input.Rows, func(f *input.File, w input.Want) (rows *core.Matrix, err error) {
			rows, c.outputNames, err = f.Sensors(w)
			return rows, err
		}),
		shaped(&c.coordinates, s.Coordinates, input.Points, (*input.File).Table))
	return slices.DeleteFunc(files, func(f *shapedFile) bool { return f.path == "" })
}

func (f *shapedFile) open() (err error) {
	if f.isState {
		f.file, err = input.OpenState(f.path)
	} else {
		f.file, err = input.Open(f.path, f.use)
	}
	return err
}

// unknownsOf returns the size of the model, or of the first matrix that states one, or else as far as any triplets reach.
// Only rank 0 has seen all the files.
func unknownsOf(s Spec, files []*shapedFile) (unknowns int, err error) {
	if s.Model != "" {
		m, err := model.Parse(s.Model, cmp.Or(s.Cells, defaultCells))
		if err != nil {
			return 0, err
		}
		return m.Unknowns(), nil
	}
	for _, use := range []input.Use{input.Square, input.Diagonal} {
		for _, f := range files {
			if f.use == use && f.isReadInPieces() {
				return (*f.square).Rows, nil
			}
			if f.use != use || f.file == nil {
				continue
			}
			n, isExact := f.file.Order(f.use)
			if isExact {
				return n, nil
			}
			unknowns = max(unknowns, n)
		}
	}
	return unknowns, nil
}
