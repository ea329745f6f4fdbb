package setup

import (
	"cmp"
	"context"
	"sync"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
)

// Contents is what a spec's files hold, apart from the schedules and properties, whose shape depends on the rest.
// A field is empty if its file was not given.
type Contents struct {
	Mass, Stiffness []*core.Matrix
	// Radiation is nil where that file holds a vector.
	Load, Radiation *core.Matrix

	spec                      Spec
	outputMatrix, fixedValues *core.Matrix
	initial, times, fixed     []float64
	radiationVector           []float64
	coordinates, elements     *input.Sheet
	// outputNames is nil, or the header's name for each row of the output matrix.
	outputNames []string
	// initialNote says which part of its file the initial value is, unless it is the whole.
	initialNote string
}

// Read reads the files, all at once. It applies any columns of indices, but does not check that the shapes fit together.
func Read(ctx context.Context, s Spec) (*Contents, error) {
	c := &Contents{spec: s, Mass: make([]*core.Matrix, len(s.Mass)), Stiffness: make([]*core.Matrix, len(s.Stiffness))}
	files := c.shapedFiles()
	var tasks []func() error
	for _, f := range files {
		tasks = append(tasks, f.open)
	}
	tasks = append(tasks, reading(&c.fixed, s.fixedFile(), input.Vector), reading(&c.times, s.Times, input.Vector), reading(&c.elements, s.Elements, input.Table))
	if err := together(ctx, tasks...); err != nil {
		return nil, err
	}
	unknowns, err := unknownsOf(s, files)
	if err != nil {
		return nil, err
	}
	for _, f := range files {
		if err := f.store(f.file, input.Want{Use: f.use, Unknowns: unknowns}); err != nil {
			return nil, err
		}
	}
	return c, nil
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
