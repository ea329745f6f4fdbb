"""Carries exceptions across the C library: those of callbacks, and those of signal handlers, such as Ctrl-C's."""

import contextlib
import functools
import os
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from . import _header, _library
from ._errors import Error, InvalidError, NotConvergedError, reworded

# The signals whose handlers commonly raise: Ctrl-C, a batch system's notice, and a time limit.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)
_ERRORS = {_header.INVALID: InvalidError, _header.NOT_CONVERGED: NotConvergedError}
_PIPE_BYTES = 65536  # all that a pipe holds


def on_main_thread() -> bool:
    """Only the main thread runs signal handlers."""
    return threading.current_thread() is threading.main_thread()


class Guard:
    """Watches one solver's calls of the library, and keeps the first exception until the library has returned.

    ctypes would print an exception that leaves a callback, and go on with an arbitrary status.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._raised: list[BaseException] = []
        self._threads_in_callbacks: set[int] = set()
        self._ctrl_c: _CtrlC | None = None

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """Enclose a call of the library and the record of its effect, so that no signal comes between them."""
        if self._lock.locked():
            raise Error("the solver is busy: it takes one call at a time, and none from its own callbacks")
        with self._lock:
            self._raised.clear()
            self._threads_in_callbacks.clear()
            with contextlib.ExitStack() as cleanup:
                if on_main_thread():
                    self._watch_signals(cleanup)
                yield
            self._reraise()

    def call(self, name: str, *arguments: object) -> None:
        """Call a function of the library, and raise what has made it fail."""
        library = _library.load()
        status = getattr(library, name)(*arguments)
        if status != _header.OK:
            message = library.parasine_message().decode(errors="replace")
            self._reraise()
            raise _ERRORS.get(status, Error)(reworded(message))

    def callback(self, prototype: Any, function: Callable[..., object]) -> Any:
        """Return a C function that runs the function, and stops the library if that raises. It drops the last argument, C's data."""
        def guarded(*arguments: object) -> int:
            if self._raised:
                return _header.STOPPED
            thread = threading.get_ident()
            try:
                try:
                    self._threads_in_callbacks.add(thread)
                    function(*arguments[:-1])
                finally:
                    self._threads_in_callbacks.discard(thread)
            except BaseException as error:
                self._raised.append(error)
            return _header.STOPPED if self._raised else _header.OK
        return prototype(guarded)

    def is_interrupted(self, data: object) -> bool:
        """Answer the library, which asks from a thread of its own."""
        return bool(self._raised) or self._ctrl_c is not None and self._ctrl_c.was_pressed()

    def _reraise(self) -> None:
        if self._raised:
            del self._raised[1:]
            raise self._raised.pop()

    def _watch_signals(self, cleanup: contextlib.ExitStack) -> None:
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler):
                cleanup.callback(signal.signal, number, handler)
                signal.signal(number, functools.partial(self._handle, handler))
            if number == signal.SIGINT and handler is signal.default_int_handler:
                self._ctrl_c = _CtrlC()
                cleanup.callback(self._end_ctrl_c)

    def _end_ctrl_c(self) -> None:
        if self._ctrl_c is not None:
            self._ctrl_c.close()
        self._ctrl_c = None

    def _handle(self, handler: Callable[[int, FrameType | None], object], number: int, frame: FrameType | None) -> None:
        """Run a signal's handler. What it raises may end a callback's work, but would be lost on the way into or out of it."""
        try:
            handler(number, frame)
        except BaseException as error:
            self._raised.append(error)
            if threading.get_ident() in self._threads_in_callbacks:
                raise


class _CtrlC:
    """Lets any thread see Ctrl-C while the main thread is in the library, as in a set-up, and so cannot run the handler.

    Python writes the number of each signal to its wake-up file at once.
    """

    def __init__(self) -> None:
        self._numbers = b""
        self._reader, self._writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._former_writer = signal.set_wakeup_fd(self._writer)

    def was_pressed(self) -> bool:
        self._read()
        return signal.SIGINT in self._numbers

    def close(self) -> None:
        """Give the wake-up file back, with the signals that its owner, such as asyncio, has missed."""
        signal.set_wakeup_fd(self._former_writer)
        if self._former_writer >= 0:
            self._read()
            with contextlib.suppress(OSError):
                if self._numbers:
                    os.write(self._former_writer, self._numbers)
        os.close(self._reader)
        os.close(self._writer)

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._numbers += os.read(self._reader, _PIPE_BYTES)
