"""Imports PETSc, loads the library and solves, in the order that the arguments give."""

import ctypes
import importlib
import sys

module, order = sys.argv[1:]
for action in order.split(","):
    if action == "import":
        petsc = importlib.import_module("petsc4py.PETSc")
    elif action == "load":
        library = ctypes.CDLL(module)
    else:
        library.solve_with_and_without_hypre()

ones = petsc.Vec().createMPI(4)
ones.set(1)
assert ones.sum() == 4
print("ok")
