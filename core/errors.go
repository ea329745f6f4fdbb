package core

import "github.com/parasine/parasine/internal/machine/fault"

// ErrInvalid matches, through errors.Is, every error that blames the input: a wrong size, a NaN,
// a mass matrix that is not symmetric or not definite, a setting out of range.
var ErrInvalid = fault.ErrInvalid
