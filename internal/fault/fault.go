// Package fault sorts errors into the few kinds that callers act on.
package fault

import (
	"errors"
	"fmt"
)

// The kinds of error. The public packages export them.
var (
	ErrInvalid      = errors.New("invalid input")
	ErrNotConverged = errors.New("not converged")
)

// Mark returns an error with err's message that also matches kind.
func Mark(kind, err error) error { return marked{err, kind} }

// Invalidf formats an error that matches ErrInvalid.
func Invalidf(format string, args ...any) error {
	return Mark(ErrInvalid, fmt.Errorf(format, args...))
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
