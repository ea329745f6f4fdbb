"""Writes the files that come from SciPy and PETSc, and big-endian MAT-files that SciPy confirms."""
import struct

import numpy as np
import PetscBinaryIO
import scipy.io
import scipy.sparse
from petsc4py import PETSc

D = np.array([[1, 0, -2, 0, 0, 0], [0, 3, 0, 0, 0, 4], [5, 6, 0, 0, 7, 0], [0, 0, 0, -8, 0, 9.0]])
S, R, v = scipy.sparse.csc_matrix(D), scipy.sparse.csr_matrix(D), np.array([1.5, 0, 2.5])
np.savez_compressed("arrays.npz", D=D, v=v)
scipy.io.hb_write("scipy.rua", S)


def element(kind, data):
    return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)


def array(kind, name, *parts):
    heading = element(6, struct.pack(">II", kind, 9)) + element(5, struct.pack(">ii", 4, 6))
    return element(14, heading + struct.pack(">HH4s", 1, 1, name) + b"".join(parts))


with open("big6.mat", "wb") as f:
    f.write(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + array(6, b"D", element(3, D.T.astype(">i2").tobytes())))
    f.write(array(5, b"S", *(element(k, a.astype(t).tobytes()) for k, a, t in
                             [(5, S.indices, ">i4"), (5, S.indptr, ">i4"), (9, S.data, ">f8")])))
with open("big4.mat", "wb") as f:
    f.write(struct.pack(">5i2s", 1000, 4, 6, 0, 2, b"D") + D.T.astype(">f8").tobytes())
assert (scipy.io.loadmat("big6.mat")["S"] == D).all()
assert all((scipy.io.loadmat(name)["D"] == D).all() for name in ["big4.mat", "big6.mat"])

viewer = PETSc.Viewer().createBinary("petsc32.bin", "w")
viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
PETSc.Mat().createAIJ(D.shape, csr=(R.indptr, R.indices, R.data)).view(viewer)
PETSc.Vec().createWithArray(v).view(viewer)
dense = PETSc.Mat().createDense(D.shape, array=D)
dense.assemble()
dense.view(viewer)
viewer.destroy()
viewer = PETSc.Viewer().createBinary("petsc_sets.bin", "w")
for item in [
    PETSc.IS().createGeneral([3, 0, 2]), PETSc.Mat().createAIJ(D.shape, csr=(R.indptr, R.indices, R.data)),
    PETSc.IS().createStride(2, 1, 2), PETSc.Vec().createWithArray(v), PETSc.IS().createGeneral([]),
]:
    item.view(viewer)
viewer.destroy()
for name, precision, indices, is_complex in [
    ("petsc64", "double", "64bit", False), ("single", "single", "32bit", False), ("complex", "double", "32bit", True),
]:
    io = PetscBinaryIO.PetscBinaryIO(precision, indices, is_complex)
    io.writeBinaryFile(name + ".bin", [R, v.view(PetscBinaryIO.Vec)])
