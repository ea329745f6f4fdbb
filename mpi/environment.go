//go:build cgo && !purego

package mpi

// #include <stdlib.h>
import "C"

import (
	"os"
	"slices"
	"strings"
	"unsafe"
)

// environment makes changes for MPI_Init to see, and takes them back: an mpirun that inherited them would break.
// It changes C's variables only, so a command that another goroutine starts meanwhile does not see them.
type environment struct{ undo []func() }

// setDefault sets a variable, unless it is set.
func (e *environment) setDefault(name, value string) {
	if _, isSet := getenv(name); !isSet {
		setenv(name, value)
		e.undo = append(e.undo, func() { unsetenv(name) })
	}
}

// hide unsets the variables whose names start with any of the prefixes.
func (e *environment) hide(prefixes ...string) {
	for _, setting := range os.Environ() {
		name, _, _ := strings.Cut(setting, "=")
		value, isSet := getenv(name)
		if isSet && slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			unsetenv(name)
			e.undo = append(e.undo, func() { setenv(name, value) })
		}
	}
}

func (e *environment) restore() {
	for _, undo := range slices.Backward(e.undo) {
		undo()
	}
}

func getenv(name string) (value string, isSet bool) {
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	cValue := C.getenv(cName)
	return C.GoString(cValue), cValue != nil
}

func setenv(name, value string) {
	cName, cValue := C.CString(name), C.CString(value)
	defer C.free(unsafe.Pointer(cName))
	defer C.free(unsafe.Pointer(cValue))
	C.setenv(cName, cValue, 1)
}

func unsetenv(name string) {
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	C.unsetenv(cName)
}
