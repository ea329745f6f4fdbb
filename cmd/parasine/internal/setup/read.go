package setup

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/matrix/format/piece"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// Contents is what a spec's files hold, apart from the schedules and properties, whose shape depends on the rest.
// A field is empty if its file was not given.
type Contents struct {
	Mass, Stiffness []*spread.Matrix
	// Radiation is nil where that file holds a vector.
	Radiation *spread.Matrix
	Load      *core.Matrix

	// ranks share the square matrices. Each has the rest whole.
	ranks                     *spread.Ranks
	spec                      Spec
	outputMatrix, fixedValues *core.Matrix
	initial, times, fixed     []float64
	radiationVector           []float64
	coordinates               *input.Sheet
	elements                  *input.Cells
	// outputNames is nil, or the header's name for each row of the output matrix.
	outputNames []string
	// initialNote says which part of its file the initial value is, unless it is the whole.
	initialNote string
}

// Read reads the files whole. It applies any columns of indices, but does not check that the shapes fit together.
func Read(ctx context.Context, s Spec) (*Contents, error) { return ReadShares(ctx, nil, s) }

// ReadShares is Read for ranks that each keep a run of the rows of the square matrices. It is collective.
func ReadShares(ctx context.Context, comm core.Communicator, s Spec) (*Contents, error) {
	ranks := spread.Among(comm)
	c := &Contents{spec: s, ranks: ranks, Mass: make([]*spread.Matrix, len(s.Mass)), Stiffness: make([]*spread.Matrix, len(s.Stiffness))}
	files := c.shapedFiles()
	if ranks.Size > 1 {
		if err := c.readPieces(ctx, files); err != nil {
			return nil, err
		}
	}
	var tasks []func() error
	for _, f := range files {
		if f.isReadWholeOn(ranks.Rank) {
			tasks = append(tasks, f.open)
		}
	}
	tasks = append(tasks, reading(&c.fixed, s.fixedFile(), input.List), reading(&c.times, s.Times, input.Vector), reading(&c.elements, s.Elements, input.ReadCells))
	if err := ranks.Agree(together(ctx, tasks...)); err != nil {
		return nil, err
	}
	unknowns, err := unknownsOf(s, files)
	if err := ranks.Agree(err); err != nil {
		return nil, err
	}
	unknowns = ranks.OfFirst(unknowns)
	for _, f := range files {
		if err := f.finish(ranks, unknowns); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// readPieces reads those square matrices of which each rank can read a piece. It is collective.
func (c *Contents) readPieces(ctx context.Context, files []*shapedFile) error {
	if err := c.checkSameFiles(len(files)); err != nil {
		return err
	}
	for _, f := range files {
		if f.square == nil {
			continue
		}
		var own *piece.Piece
		err := together(ctx, func() error {
			own = input.ReadPiece(f.path, c.ranks.Rank, c.ranks.Size)
			return nil
		})
		if err := c.ranks.Agree(err); err != nil {
			return err
		}
		*f.square, err = input.JoinPieces(c.ranks, f.path, own)
		if err != nil {
			return err
		}
		collectAfter(*f.square)
	}
	return nil
}

// collectAfter frees what a matrix has left behind on its way between ranks, so that the next reuses that memory.
func collectAfter(a *spread.Matrix) {
	const bytesLeftByEntry = 48 // as it was sorted, sent and received
	if a != nil && a.Ranks.Size > 1 {
		memory.CollectIfCheap(bytesLeftByEntry * float64(len(a.Own.Index)))
	}
}

// checkSameFiles keeps ranks from joining pieces of different files, and from waiting for each other in different checks.
// The fingerprint compares all else. It is collective.
func (c *Contents) checkSameFiles(files int) (err error) {
	s := c.spec
	description := fmt.Sprintln(files, s.Model, s.Cells, len(s.Mass), s.Negate, s.Symmetric, s.General, s.Weights == "")
	others := []string{unlessNumber(s.Radiation), s.Capacity, s.Conductivity, s.Coordinates, s.Elements}
	for _, path := range slices.Concat(s.Mass, s.Stiffness, others) {
		var sample string
		if path != "" && err == nil {
			sample, err = input.Sample(path)
		}
		description += fmt.Sprintln(path == "", sample)
	}
	if err := c.ranks.Agree(err); err != nil {
		return err
	}
	return c.ranks.Same("problems", description)
}

// reading returns the task of reading a file, if one is named.
func reading[T any](dst *T, path string, read func(path string) (T, error)) func() error {
	return func() (err error) {
		if path != "" {
			*dst, err = read(path)
		}
		return err
	}
}

// together runs tasks concurrently, and returns the error of the first in the list that has one.
// If the context ends it abandons them, since a read from a pipe can block for good.
func together(ctx context.Context, tasks ...func() error) error {
	errs, done := make([]error, len(tasks)), make(chan struct{})
	go func() {
		defer close(done)
		var group sync.WaitGroup
		for k, task := range tasks {
			group.Go(func() { errs[k] = task() })
		}
		group.Wait()
	}()
	select {
	case <-done:
		return cmp.Or(errs...)
	case <-ctx.Done():
		return ctx.Err()
	}
}
