"""The parts of a problem that are more than an array or a function."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Union

from numpy.typing import ArrayLike

from ._arrays import Floats, MatrixLike

# A function of t, or its constant value.
OfTime = Union[Callable[[float], ArrayLike], ArrayLike]


@dataclass(frozen=True, eq=False)
class Material:
    """A matrix that acts on a function of u, entry by entry: it adds weight(t) matrix curve(u) to the left side.

    Give either a table, or a curve and its slope. The solver forms the Jacobian.

    Attributes:
        matrix: assembled over the material's own cells with a property of 1, but of the whole model's size.
        table: rows of u and a positive property, such as a conductivity, whose integral from 0 is the curve.
            The property is linear between the rows, and constant beyond them.
        curve, slope: functions of an array, entry by entry, such as u**4 and 4 * u**3. They get pieces of u, on any thread.
            For a u that it cannot take, the curve gives NaN.
        storage: puts the term under the time derivative, as for a heat capacity.
        weight: a factor, or a function of t that gives it.
    """

    matrix: MatrixLike
    _: KW_ONLY
    table: ArrayLike | None = None
    curve: Callable[[Floats], ArrayLike] | None = None
    slope: Callable[[Floats], ArrayLike] | None = None
    storage: bool = False
    weight: OfTime | None = None


@dataclass(frozen=True)
class Event:
    """Ends a run where a sensor first crosses a level. It needs no callback, and so is cheaper than a function of t and u.

    Attributes:
        sensor: a row of the sensors, counted from 0.
        level: a sensor that starts on or beyond it must come back before it can cross.
        direction: positive for a rising sensor, negative for a falling sensor, and 0 for both.
    """

    sensor: int
    level: float
    direction: float = 0


EventLike = Union[Event, Callable[[float, Floats], float]]
