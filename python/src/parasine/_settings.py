"""Checks the settings, and lays them out for the C library."""

import ctypes
import math
import numbers
import sys
from typing import Any

from . import _header
from ._arrays import LARGEST_INT
from ._errors import InvalidError
from ._guard import Guard

_CHOICES = {"method": _header.METHODS, "scheme": _header.SCHEMES, "spatial": _header.SPATIALS}
_COUNTS = ("stages", "threads", "window", "max_iterations", "field_every")
_REALS = ("accuracy", "tol", "memory_limit")
KEYWORDS = (*_CHOICES, *_COUNTS, *_REALS, "summarize")


def read_settings(given: dict[str, Any], guard: Guard) -> _header.Settings:
    """Return the struct. None is a keyword's default, but for field_every it means no field."""
    settings = _header.Settings(ctypes.sizeof(_header.Settings), field_every=_header.ONLY_SENSORS, summarize=bool(given["summarize"]))
    settings.interrupted = _header.Interrupted(guard.is_interrupted)
    for keyword, value in given.items():
        if value is None:
            continue
        if keyword in _CHOICES:
            setattr(settings, keyword, _choice(keyword, value))
        elif keyword in _COUNTS:
            setattr(settings, keyword, _count(keyword, value))
        elif keyword == "memory_limit":
            settings.memory_limit = min(math.ceil(_positive(keyword, value)), sys.maxsize)
        elif keyword in _REALS:
            setattr(settings, keyword, _positive(keyword, value))
    if given["accuracy"] is not None and given["scheme"] not in (None, "radau"):
        raise InvalidError(f'with an accuracy the solver chooses its own steps and scheme; leave out scheme="{given["scheme"]}"')
    return settings


def name_of(choices: dict[str, int], constant: int) -> str:
    """Return the name of one of the header's constants."""
    return next(name for name, value in choices.items() if value == constant)


def _choice(keyword: str, value: Any) -> int:
    choices = _CHOICES[keyword]
    if not isinstance(value, str) or value not in choices:
        raise InvalidError(f"{keyword} is {value!r}, but must be one of {', '.join(map(repr, choices))}")
    return choices[value]


def _count(keyword: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or not 1 <= int(value) <= LARGEST_INT:
        raise InvalidError(f"{keyword} is {value!r}, but must be None or an integer from 1 to {LARGEST_INT}")
    return int(value)


def _positive(keyword: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InvalidError(f"{keyword} is {value!r}, but must be a positive, finite number")
    return float(value)
