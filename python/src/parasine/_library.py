"""Loads the C library on first use. Loading starts Go's threads, which a fork would lose."""

import ctypes
import functools
import json
from pathlib import Path

from . import _header
from ._errors import Error

_FOLDER = Path(__file__).parent

try:
    _BUILD = json.loads((_FOLDER / "build.json").read_text())
except FileNotFoundError:
    raise ImportError(f"{_FOLDER} holds only parasine's sources; build the package with pip install") from None

VERSION: str = _BUILD["version"]
NATIVE: bool = _BUILD["native"]


@functools.cache
def load() -> ctypes.CDLL:
    """Return the library. Its functions release the GIL."""
    try:
        library = ctypes.CDLL(str(_FOLDER / "libparasine.so.1"))
    except OSError as error:
        raise Error(f"the C library does not load: {error}; a wheel needs the libraries that it was built with, so build it here") from None
    for name, (result, *arguments) in _header.FUNCTIONS.items():
        function = getattr(library, name)
        function.restype = result
        function.argtypes = arguments
    return library
