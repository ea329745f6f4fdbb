// Package fftw binds the sine transforms of FFTW 3, in single and double precision.
//
// It needs cgo, and is empty under the build tag purego; package fallback has the same transforms in Go.
// The libraries are found with pkg-config. To name them yourself, build with -tags nopkgconfig and set CGO_CFLAGS
// and CGO_LDFLAGS.
//
// FFTW is under the GPL, version 2 or later, which binds whoever distributes a program linked with it.
package fftw
