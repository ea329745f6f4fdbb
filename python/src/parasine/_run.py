"""One run of a solver: the room for its outputs, its progress, and its result."""

import ctypes
import sys
import time
from collections.abc import Callable
from typing import Any, Union

import numpy as np

from . import _callbacks, _header, _library
from ._arrays import Floats, address, vector
from ._errors import reworded
from ._guard import Guard, on_main_thread
from ._problem import Problem
from ._results import Progress, Result, Summary
from ._settings import name_of

ProgressLike = Union[bool, Callable[[Progress], object]]

_SECONDS_BETWEEN_LINES = 0.5  # a short run prints only its last line


class Run:
    """A parasine_run and its parasine_result, with the memory that they point to."""

    def __init__(self, problem: Problem, settings: _header.Settings, times: Floats) -> None:
        self._problem = problem
        self._times = times
        self._field_every: int = settings.field_every
        self._initial: Floats | None = None
        self._line: _ProgressLine | None = None
        self._fields = np.empty((len(self._kept_steps(len(times) - 1)), problem.unknowns))
        self._sensors = np.empty((len(times), problem.sensor_count))
        self._summaries = (_header.Summary * (problem.sensor_count if settings.summarize else 0))()

        self.outcome = _header.Result(ctypes.sizeof(_header.Result))
        self.struct = _header.Run(ctypes.sizeof(_header.Run), solution=address(self._fields), sensor_values=address(self._sensors))
        if len(self._summaries) > 0:
            self.struct.summaries = self._summaries
        if problem.load is not None:
            self.struct.load = problem.load

    def start_from(self, initial: Any) -> None:
        """Set the initial value."""
        self._initial = vector("initial", initial, self._problem.unknowns, spreads=True)
        self.struct.initial = address(self._initial)

    def use_load(self, load: Any, guard: Guard) -> None:
        """Set another load than the problem's."""
        self.struct.load = _callbacks.of_time(guard, "load", load, self._problem.unknowns)

    def report_to(self, progress: ProgressLike, guard: Guard) -> None:
        """Set the monitor. Without progress it does nothing, but lets Python run the handlers of signals."""
        if progress is True:
            progress = self._line = _ProgressLine()
        if progress:
            report = _callbacks.require_function("progress", progress)
            self.struct.monitor = guard.callback(_header.Monitor, lambda state: report(_progress(state.contents)))
        elif on_main_thread():
            self.struct.monitor = guard.callback(_header.Monitor, lambda state: None)

    def end_progress(self) -> None:
        """Finish the line of progress, if there is any."""
        if self._line is not None:
            self._line.show(self.outcome.finished, len(self._times) - 1, end="\n")

    def result(self) -> Result:
        """Return the finished times. Call it before this thread's next run, which replaces the library's notes."""
        outcome = self.outcome
        t = self._times[:outcome.finished + 1].copy()
        event = outcome.event if outcome.has_event else None
        if event is not None:
            t[-1] = outcome.event_time
        steps = self._kept_steps(outcome.finished if event is not None else len(self._times) - 1)
        steps = steps[steps <= outcome.finished]
        return Result(
            t=t, u=self._fields[:len(steps)], t_fields=t[steps], sensors=self._sensors[:len(t)],
            summaries=[Summary(s.min, s.max, s.mean, s.time_of_min, s.time_of_max) for s in self._summaries],
            event=event, t_events=[t[-1:].copy() if k == event else np.empty(0) for k in range(self._problem.struct.event_count)],
            error_estimate=outcome.error_estimate, pointwise_estimate=outcome.pointwise_estimate,
            method=name_of(_header.METHODS, outcome.method), spatial=name_of(_header.SPATIALS, outcome.spatial),
            notes=reworded(_library.load().parasine_notes().decode(errors="replace")).splitlines(),
            iterations=outcome.iterations, steps_taken=outcome.steps_taken, evaluations=outcome.evaluations,
            threads=outcome.threads, setup_seconds=outcome.setup_seconds, solve_seconds=outcome.solve_seconds,
        )

    def _kept_steps(self, last: int) -> Any:
        if self._field_every == _header.ONLY_SENSORS:
            return np.empty(0, int)
        return np.append(np.arange(0, last, self._field_every), last)


def _progress(state: _header.Progress) -> Progress:
    return Progress(state.finished, state.steps, state.iteration, state.error_estimate)


class _ProgressLine:
    """Rewrites one line of the standard error."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self.show(progress.finished, progress.steps, end="")

    def show(self, finished: int, steps: int, end: str) -> None:
        self._shown = time.monotonic()
        print(f"\rparasine: {finished} of {steps} steps, {self._shown - self._started:.1f} s", end=end, file=sys.stderr, flush=True)
