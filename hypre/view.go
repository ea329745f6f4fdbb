//go:build cgo && !purego

package hypre

// #include "native.h"
import "C"

import (
	"errors"
	"unsafe"
)

// view is a hypre matrix on shared storage, with a communicator and a pair of work vectors of its own.
// Each exported value has one, so none sees another's messages or outlives its data.
type view struct {
	team
	storage *storage
	matrix  C.HYPRE_ParCSRMatrix
	in, out nativeVector
}

// newView takes over t and one use of s, even if it fails. It is collective.
func newView(t team, s *storage) (*view, error) {
	v := &view{team: t, storage: s}
	handle := C.MPI_Fint(t.comm.Fortran())
	err := t.setUp("creating a matrix", func() {
		v.matrix = C.parasine_hypre_matrix_view(handle, t.toC(), s.own, s.remote, s.remoteColumns)
		v.in, v.out = newNativeVector(handle, t.layout), newNativeVector(handle, t.layout)
	})
	if err != nil {
		return nil, errors.Join(err, v.close())
	}
	return v, nil
}

// multiply sets dst = A x. It is collective.
func (v *view) multiply(dst, x nativeVector) error {
	return v.compute("a matrix-vector product", func() {
		C.HYPRE_ParCSRMatrixMatvec(1, v.matrix, x.native, 0, dst.native)
	})
}

// applyToSlices sets dst = f(x), through the work vectors. It is collective. A rank with bad input still takes
// part, with zeros, so that one reduction at the end serves for all errors.
func (v *view) applyToSlices(dst, x []float64, name string, f func(dst, x nativeVector) error) error {
	invalid := errors.Join(v.checkLength("the destination", dst), v.checkValues(name, x))
	if invalid == nil {
		copy(v.in.values, x)
	} else {
		clear(v.in.values)
	}
	err := errors.Join(invalid, f(v.out, v.in))
	if err == nil {
		err = v.checkValues("the result", v.out.values)
	}
	if err := v.agree(err); err != nil {
		return err
	}
	copy(dst, v.out.values)
	return nil
}

// close sends no message through hypre, so it works after MPI has been finalised too.
func (v *view) close() error {
	if v == nil {
		return nil
	}
	v.in.destroy()
	v.out.destroy()
	if v.matrix != nil {
		C.parasine_hypre_matrix_destroy(v.matrix)
	}
	v.storage.release()
	return v.comm.Close()
}

// nativeVector is a hypre vector whose local values Go reads and writes in place.
type nativeVector struct {
	native C.HYPRE_ParVector
	values []float64
}

// newNativeVector must run inside a set-up. It sends no message.
func newNativeVector(comm C.MPI_Fint, l layout) nativeVector {
	native := C.parasine_hypre_vector_create(comm, l.toC())
	return nativeVector{native, unsafe.Slice((*float64)(C.parasine_hypre_vector_data(native)), l.local)}
}

func (v *nativeVector) destroy() {
	if v.native != nil {
		C.HYPRE_ParVectorDestroy(v.native)
	}
	*v = nativeVector{}
}
