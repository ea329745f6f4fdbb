package driver

import (
	"context"
	"errors"
)

// ErrRegrid ends a set-up on shared rows that would have turned to sparse Cholesky on whole ones.
// Only a caller that has used [AllowRegrid] gets it.
var ErrRegrid = errors.New("multigrid is weak here, and sparse Cholesky needs all rows on each rank")

type regridKey struct{}

// AllowRegrid returns the context for a set-up whose caller chose to share the rows, and can start again without.
func AllowRegrid(ctx context.Context) context.Context {
	return context.WithValue(ctx, regridKey{}, true)
}

// MayRegrid reports whether ctx comes from [AllowRegrid].
func MayRegrid(ctx context.Context) bool { return ctx.Value(regridKey{}) != nil }
