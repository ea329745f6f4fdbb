"""Solves M u' + A(t) u + g(t, u) = f(t), such as heat flow, with sparse M and A.

`solve` does so once. A `Solver` also carries on, takes new values, and gives gradients; its docstring has every keyword.
`NATIVE` says whether this build has hypre, FFTW and MPI.
"""

from . import _library
from ._errors import Error, InvalidError, NotConvergedError, SolverWarning
from ._results import Gradient, Progress, Result, Summary
from ._solver import Solver, check_jacobian, solve
from ._terms import Event, Material

__version__: str = _library.VERSION
NATIVE: bool = _library.NATIVE

__all__ = [
    "NATIVE", "Error", "Event", "Gradient", "InvalidError", "Material", "NotConvergedError", "Progress", "Result", "Solver",
    "SolverWarning", "Summary", "check_jacobian", "solve",
]

# Tracebacks and pickles then name the exceptions as users do.
for _exception in Error, InvalidError, NotConvergedError, SolverWarning:
    _exception.__module__ = __name__
