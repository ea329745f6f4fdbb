// Package fault sorts errors into the few kinds that callers act on, and carries them to every rank.
//
// Errors, notes and warnings keep their unknowns and remedies as values: see [Messagef]. Each front end words them with its
// own [Wording].
package fault

import (
	"errors"
	"fmt"
)

// The kinds of error.
var (
	ErrInvalid      = errors.New("invalid input")
	ErrNotConverged = errors.New("not converged")
	// ErrNotDefinite says that some aM + bA is not positive definite, before it is known which matrix to blame.
	ErrNotDefinite = errors.New("not positive definite")
	// ErrGeneral says that A has proved not to be symmetric or not semidefinite, in an equation that relied on both.
	ErrGeneral = errors.New("a general stiffness matrix")
	// ErrUnfit says that projection cannot take a run, or should not. The run then goes by steps.
	ErrUnfit = errors.New("unfit for projection")
	// ErrNoMPI says that MPI has been finalised, or is not open to this thread.
	ErrNoMPI = errors.New("MPI cannot be used")
	// ErrOutOfRange says that the nonlinear term cannot take a value.
	ErrOutOfRange = errors.New("the value is out of range")
)

// The ways not to converge.
var (
	ErrIterationLimit = errors.New("iteration limit")
	ErrRoundingLimit  = errors.New("rounding limit")
	ErrDiverged       = errors.New("diverged")
)

// NotConverged is [Errorf] for an error that matches both ErrNotConverged and the given way.
func NotConverged(way error, format string, args ...any) error {
	return Mark(way, Errorf("%w: %s", ErrNotConverged, Messagef(format, args...)))
}

// Mark returns an error with err's message that also matches kind.
func Mark(kind, err error) error { return marked{err, kind} }

// Invalidf is [Errorf] for an error that matches ErrInvalid.
func Invalidf(format string, args ...any) error {
	return Mark(ErrInvalid, Errorf(format, args...))
}

type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }

// Guard calls f, and turns a panic inside it into an error that names what was running.
func Guard(what string, f func() error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case error:
			err = fmt.Errorf("%s panicked: %w", what, r)
		default:
			err = fmt.Errorf("%s panicked: %v", what, r)
		}
	}()
	return f()
}

// Mass stands for the mass matrix in a MatrixError.
const Mass = -1

// MatrixError is an error that blames one of a problem's matrices, so that the command can name its file.
type MatrixError struct {
	// Term is the index of a stiffness term, or Mass.
	Term int
	Err  error
}

func (e *MatrixError) Error() string { return e.Err.Error() }
func (e *MatrixError) Unwrap() error { return e.Err }

// RoundingRemedy is the last words of an error that matches ErrRoundingLimit.
const RoundingRemedy = "rounding allows no more; loosen the tolerance"
