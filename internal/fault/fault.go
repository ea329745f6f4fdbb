// Package fault sorts errors into the few kinds that callers act on.
package fault

import (
	"context"
	"errors"
	"fmt"
)

// The kinds of error.
var (
	ErrInvalid      = errors.New("invalid input")
	ErrNotConverged = errors.New("not converged")
	// ErrNotDefinite says that some aM + bA is not positive definite, before it is known which matrix to blame.
	ErrNotDefinite = errors.New("not positive definite")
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

// kinds lists what must survive the trip to another rank.
var kinds = [...]error{ErrInvalid, ErrNotConverged, ErrNotDefinite, context.Canceled, context.DeadlineExceeded}

// Encode returns err's kinds and message as bytes.
func Encode(err error) []byte {
	var matches byte
	for k, kind := range kinds {
		if errors.Is(err, kind) {
			matches |= 1 << k
		}
	}
	return append([]byte{matches}, err.Error()...)
}

// Decode rebuilds an error that another rank encoded.
func Decode(data []byte) error {
	err := errors.New(string(data[1:]))
	for k, kind := range kinds {
		if data[0]&(1<<k) != 0 {
			err = Mark(kind, err)
		}
	}
	return err
}
