"""Turns the caller's functions into C's. Each gets copies, and what it returns is checked before the library's memory is written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _arrays, _header
from ._arrays import Floats, Matrix, vector, view
from ._errors import InvalidError
from ._guard import Guard


def require_function(name: str, value: Any) -> Callable[..., Any]:
    """Refuse a value that cannot be called."""
    if not callable(value):
        raise InvalidError(f"{name} must be a function, but is {type(value).__name__}")
    function: Callable[..., Any] = value
    return function


def of_time(guard: Guard, name: str, given: Any, size: int, *, spreads: bool = False) -> Any:
    """Return the callback for a function of t, or for a constant vector."""
    constant = None if callable(given) else vector(name, given, size, spreads=spreads).copy()

    def fill(t: float, destination: int) -> None:
        values = vector(f"the result of {name}(t)", given(t), size, spreads=spreads) if constant is None else constant
        if size > 0:
            view(destination, size)[:] = values
    return guard.callback(_header.OfTime, fill)


def of_state(guard: Guard, name: str, given: Any, unknowns: int, size: int) -> Any:
    """Return the callback for a function of t and u with so many values."""
    function = require_function(name, given)

    def fill(t: float, u: int, destination: int) -> None:
        view(destination, size)[:] = vector(f"the result of {name}(t, u)", function(t, view(u, unknowns).copy()), size)
    return guard.callback(_header.OfState, fill)


def curve(guard: Guard, name: str, given_curve: Any, given_slope: Any) -> Any:
    """Return the callback for a material's curve."""
    functions = {"curve": require_function(f"{name}.curve", given_curve), "slope": require_function(f"{name}.slope", given_slope)}

    def fill(count: int, u: int, values: int, slopes: int | None) -> None:
        for part, destination in ("curve", values), ("slope", slopes):
            if count > 0 and destination is not None:
                result = functions[part](view(u, count).copy())
                view(destination, count)[:] = vector(f"the result of {name}.{part}(u)", result, count, spreads=True)
    return guard.callback(_header.Curve, fill)


def jacobian_matrix(result: Any, unknowns: int) -> Matrix:
    """Return what a Jacobian has returned as a matrix. A vector is its diagonal."""
    name = "the result of jacobian(t, u)"
    if not _arrays.is_sparse(result) and _arrays.real(name, result).ndim < 2:
        counting = np.arange(unknowns + 1, dtype=np.intc)
        return Matrix((unknowns, unknowns), counting, counting[:-1], vector(name, result, unknowns))
    matrix = _arrays.matrix(name, result)
    if matrix.shape != (unknowns, unknowns):
        raise InvalidError(f"{name} has the shape {matrix.shape}, but must have the shape {(unknowns, unknowns)}")
    return matrix


def jacobian(guard: Guard, function: Callable[..., Any], pattern: Matrix) -> Any:
    """Return the callback for a Jacobian. The pattern's places must rise."""
    unknowns = pattern.shape[0]
    places = pattern.places()

    def fill(t: float, u: int, destination: int) -> None:
        matrix = jacobian_matrix(function(t, view(u, unknowns).copy()), unknowns)
        if np.array_equal(matrix.row_start, pattern.row_start) and np.array_equal(matrix.columns, pattern.columns):
            view(destination, len(places))[:] = matrix.values
            return
        is_nonzero = matrix.values != 0
        wanted = matrix.places()[is_nonzero]
        positions = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
        missing = wanted[places[positions] != wanted]
        if missing.size > 0:
            raise InvalidError(
                f"at t = {t:g} the Jacobian has an entry at {divmod(int(missing[0]), unknowns)}, outside its pattern; "
                "pass a jacobian_pattern with every entry that it may ever have"
            )
        view(destination, len(places))[:] = np.bincount(positions, matrix.values[is_nonzero], len(places))
    return guard.callback(_header.OfState, fill)


def share(guard: Guard, given: Any, unknowns: int) -> Any:
    """Return the callback for an objective."""
    objective = require_function("objective", given)

    def fill(step: int, t: float, u: int, value: int, by_u: int) -> None:
        result = objective(step, t, view(u, unknowns).copy())
        if not isinstance(result, tuple) or len(result) != 2:
            raise InvalidError("objective(step, t, u) must return a pair: the step's share of J, and its derivative by u")
        view(value, 1)[:] = vector("the objective's value", result[0], 1)
        view(by_u, unknowns)[:] = vector("the objective's derivative", result[1], unknowns)
    return guard.callback(_header.Share, fill)


def receiver(guard: Guard, size: int, received: list[tuple[float, Floats]]) -> Any:
    """Return a callback that appends a time and its vector to a list."""
    return guard.callback(_header.OfTime, lambda t, values: received.append((t, view(values, size).copy())))
