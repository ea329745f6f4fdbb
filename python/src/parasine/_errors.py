"""The exceptions and the warning, and the library's messages in Python's names and numbering."""

from __future__ import annotations

import re
import sys
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._results import Result


class Error(Exception):
    """The base of parasine's exceptions."""


class InvalidError(Error, ValueError):
    """The problem or the settings are at fault."""


class NotConvergedError(Error, RuntimeError):
    """The tolerance or the accuracy was not reached. After a run, `result` holds the times that were finished."""

    result: Result | None = None


class SolverWarning(UserWarning):
    """Something was solved as given but may not be what was meant, or a bound was not reached."""


# The library words its messages for C, and counts lists and tables from 1.
_NAMES = {
    "set parasine_problem.general": "pass general=True",
    "parasine_problem.find_fixed": "find_fixed=True",
    "parasine_result.event_time": "the event",
    "stiffness term 1 of 1:": "stiffness:",
    "Objective.Step": "objective",
    "; core.Check tells which": "",
}
_MEMBER = re.compile(r"\bparasine_(?:problem|settings)\.(\w+)")
_ROW = re.compile(r"\brow (\d+)((?: of the schedule)?), counting from 1")
_LISTED = re.compile(r"\b(stiffness term|material) (\d+) of \d+")
_LISTS = {"stiffness term": "stiffness", "material": "materials"}


def reworded(message: str) -> str:
    """Return a message of the library with Python's keywords, and with everything counted from 0."""
    for name, keyword in _NAMES.items():
        message = message.replace(name, keyword)
    message = _MEMBER.sub(r"`\1`", message)
    message = _ROW.sub(lambda found: f"row {int(found[1]) - 1}{found[2]}, counting from 0", message)
    return _LISTED.sub(lambda found: f"{_LISTS[found[1]]}[{int(found[2]) - 1}]", message)


def warn(lines: list[str]) -> None:
    """Issue each of the library's lines as a warning, from the first caller outside this package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "contextlib"):
        frame = frame.f_back
        level += 1
    for line in lines:
        warnings.warn(reworded(line), SolverWarning, stacklevel=level)
