"""Checks the caller's arrays and matrices, and copies them into the types that the C library reads."""

import ctypes
from dataclasses import dataclass
from typing import Any, Protocol, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _header
from ._errors import InvalidError

Floats = NDArray[np.float64]
Ints = NDArray[np.intc]

LARGEST_INT = int(np.iinfo(np.intc).max)


class Sparse(Protocol):
    """A sparse matrix or array of SciPy, in any format."""

    def tocsr(self) -> Any:
        """Return the matrix in compressed rows."""


MatrixLike = Union[Sparse, ArrayLike]


@dataclass(frozen=True)
class Matrix:
    """A matrix in compressed rows. A row's columns may come in any order, and repeated columns add up."""

    shape: tuple[int, int]
    row_start: Ints
    columns: Ints
    values: Floats

    def struct(self) -> _header.Matrix:
        """Return a struct that points into this matrix, which must outlive it."""
        return _header.Matrix(address(self.row_start), address(self.columns), address(self.values), *self.shape)

    def places(self) -> NDArray[np.int64]:
        """Return the index that each entry would have in a flattened dense matrix."""
        rows = np.repeat(np.arange(self.shape[0], dtype=np.int64), np.diff(self.row_start))
        return rows * self.shape[1] + self.columns


def address(array: NDArray[Any] | None) -> int | None:
    """Return where a contiguous array's data lie, or None for NULL."""
    return None if array is None else array.ctypes.data


def view(start: int, size: int) -> Floats:
    """Return the library's memory as an array. That must never reach the caller's code, which might keep it."""
    return np.asarray((ctypes.c_double * size).from_address(start), np.float64)


def is_sparse(value: object) -> bool:
    """Tell a sparse matrix without importing SciPy."""
    return isinstance(value, Matrix) or hasattr(value, "tocsr")


def real(name: str, value: Any) -> NDArray[Any]:
    """Return the value as an array of real numbers, which may share the caller's memory."""
    if isinstance(value, np.ma.MaskedArray) and np.any(value.mask):
        raise InvalidError(f"{name} has masked entries; give them values with filled()")
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError as error:
        raise InvalidError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise InvalidError(f"{name} is complex, but must be real")
    if array.dtype.kind not in "biuf":
        found = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise InvalidError(f"{name} must hold real numbers, but is {found}")
    return array


def floats(name: str, value: Any) -> Floats:
    """Return a contiguous copy in double precision."""
    return np.array(real(name, value), np.float64, order="C")


def sequence(name: str, value: Any) -> Floats:
    """Return a copy of a list of numbers, of any length."""
    array = floats(name, value)
    if array.ndim != 1:
        raise InvalidError(f"{name} has the shape {array.shape}, but must have one dimension")
    return array


def vector(name: str, value: Any, size: int, *, spreads: bool = False) -> Floats:
    """Return the entries of a vector, a column or a row. If it spreads, a single number stands for all entries."""
    array = real(name, value)
    if array.ndim == 0 and (spreads or size == 1):
        return np.full(size, array, np.float64)
    if array.shape not in ((size,), (size, 1), (1, size)):
        raise InvalidError(f"{name} has the shape {array.shape}, but must have the shape ({size},)")
    return np.ascontiguousarray(array.reshape(size), np.float64)


def unknowns(name: str, value: Any, size: int) -> Ints:
    """Return the indices in a list of unknowns, or of a mask's true entries."""
    array = real(name, value)
    if array.dtype.kind == "b":
        return np.flatnonzero(vector(f"the mask {name}", array, size)).astype(np.intc)
    if array.ndim > 1 or array.size > 0 and array.dtype.kind == "f":
        raise InvalidError(f"{name} must list unknowns as integers, but is an array of {array.dtype} with the shape {array.shape}")
    outside = array[(array < 0) | (array >= size)]
    if outside.size > 0:
        raise InvalidError(f"{name} lists {outside[0]}, but the unknowns go from 0 to {size - 1}")
    return array.astype(np.intc).reshape(-1)


def matrix(name: str, value: Any) -> Matrix:
    """Return a copy of a sparse or dense matrix. An earlier copy needs no other."""
    if isinstance(value, Matrix):
        return value
    if not is_sparse(value):
        value = real(name, value)
    if len(value.shape) != 2 or 0 in value.shape:
        raise InvalidError(f"{name} has the shape {value.shape}, but must be a matrix with at least one row and column")
    if max(value.shape) >= LARGEST_INT:
        raise InvalidError(f"{name} has the shape {value.shape}, but must have fewer than {LARGEST_INT} rows and columns")
    if is_sparse(value):
        compressed = value.tocsr()
        return _checked(name, compressed.shape, compressed.indptr, compressed.indices, compressed.data)
    rows, columns = np.nonzero(value)
    return _checked(name, value.shape, np.searchsorted(rows, np.arange(len(value) + 1)), columns, value[rows, columns])


def with_places(places: NDArray[np.int64], shape: tuple[int, int]) -> Matrix:
    """Return a matrix with ones in the given rising places of a flattened dense matrix."""
    rows, columns = np.divmod(places, shape[1])
    return _checked("the pattern", shape, np.searchsorted(rows, np.arange(shape[0] + 1)), columns, np.ones(len(places)))


def _checked(name: str, shape: tuple[int, int], row_start: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]) -> Matrix:
    """Copy compressed rows. The library cannot see the arrays' lengths, nor an index that narrowing has wrapped round."""
    entries = int(row_start[-1])
    if entries > LARGEST_INT:
        raise InvalidError(f"{name} has {entries} entries, but may have at most {LARGEST_INT}")
    rises = row_start[0] == 0 and np.all(row_start[:-1] <= row_start[1:])
    if len(row_start) != shape[0] + 1 or not rises or entries > min(len(columns), len(values)):
        raise InvalidError(f"{name} is damaged: its indptr does not fit its shape, indices and data")
    columns = columns[:entries]
    if entries > 0 and (columns.min() < 0 or columns.max() >= shape[1]):
        raise InvalidError(f"{name} is damaged: it has an entry outside its {shape[1]} columns")
    return Matrix((int(shape[0]), int(shape[1])), row_start.astype(np.intc), columns.astype(np.intc), floats(name, values[:entries]))
