"""The solver, and the functions that use it once."""

import contextlib
import ctypes
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _callbacks, _errors, _header, _library, _problem, _settings
from ._arrays import Floats, MatrixLike, address
from ._errors import Error, InvalidError, NotConvergedError
from ._guard import Guard
from ._problem import Problem
from ._results import Gradient, Result
from ._run import ProgressLike, Run
from ._terms import EventLike, Material, OfTime

StiffnessLike = Union[MatrixLike, Sequence[MatrixLike], None]
InitialLike = Union[ArrayLike, Literal["steady", "periodic"], None]


class Solver:
    """A problem M u' + A(t) u + g(t, u) = f(t), set up for any number of runs. Use it in a `with`, or close it.

    A matrix is any of SciPy's sparse matrices and arrays, or is dense. All data are copied, and unknowns count from 0.
    Functions get and return whole arrays, and are called for times in any order. What they raise ends the call and is
    raised again. Calls release the GIL; a solver takes one at a time, and stays usable after any exception.

    Args:
        stiffness: A, or a list of the A_j in A(t) = sum of w_j(t) A_j. Beside g or materials it may be None.
        times: with an accuracy the times of the outputs, and otherwise the steps themselves. The first is the start.
        mass: M, which may be singular. The default is the identity.
        initial: a vector, a number for every unknown, "steady" or "periodic". The default is 0.
        guess: where the search for a steady or periodic state begins.
        load: f, as a function of t or a constant vector.
        weights: the w_j, as a function of t or a constant vector.
        breaks: the times at which a function of t jumps or bends. At a jump's very time it must have the earlier value.
        general: takes a stiffness that holds only one triangle as it is.
        earlier, earlier_time: u one step before the start, with which BDF2 carries on a run.
        fixed: the unknowns whose values are given, as indices or a mask. Their rows of M, A and f are ignored.
        fixed_values: their values, as a function of t or a constant. The default holds them at their initial values.
        find_fixed: also fixes each unknown whose row of A holds only a diagonal entry, or a penalty.
        nonlinear: g(t, u), on the left side. For a u that it cannot take, it gives NaN.
        jacobian: jacobian(t, u) is dg/du, as a matrix, or as a vector if it is diagonal.
        jacobian_pattern: a matrix with every entry that the Jacobian may have. The default has those of M, A and the first Jacobian.
        materials: see `Material`.
        input_load: B in the load B x(t), with a column for each input. It adds to `load`, needs no callback, and lets
            the solver project a linear problem on a small basis.
        input_fixed: G in the fixed values G x(t), with a row for each of `fixed`.
        schedule: rows t, x_0, x_1, ..., between which x is linear. A time that is given twice is a jump.
        inputs: x, as a function of t or a constant vector. With neither this nor a schedule, every input is 1.
        period: says that the data repeat after so long. The schedule then needs to hold only one period.
        sensors: a list of unknowns, or a matrix C. The result holds C u for every time.
        events: each ends a run. It is an `Event`, or as in solve_ivp a function of t and u that crosses 0, and may have
            the attribute `direction`.
        accuracy: has the solver choose its steps, and bounds the relative error against the differential equation.
        tol: without an accuracy, bounds the relative error against the scheme's exact solution. The default is 1e-8.
        scheme: without an accuracy, "euler" (the default), "crank-nicolson", "bdf2" or "radau".
        stages: of "radau", from 2 to 8.
        method: "auto", "paradiag", "sequential", "reduced", "cg", "uzawa", "gmres" or "minres".
        spatial: "auto", "amg", "boomeramg", "direct" or "jacobi".
        field_every: keeps u only at every so many times and the last. None keeps no u, but only the sensors.
        summarize: finds each sensor's extremes and mean.
        threads: the default is all cores.
        window: the most steps that are solved at once.
        max_iterations: in a window or step.
        memory_limit: in bytes, beside the result's arrays. The default is the free memory.

    Raises:
        InvalidError: the problem or the settings are at fault.
    """

    def __init__(
        self,
        stiffness: StiffnessLike,
        times: ArrayLike,
        *,
        mass: MatrixLike | None = None,
        initial: InitialLike = None,
        guess: ArrayLike | None = None,
        load: OfTime | None = None,
        weights: OfTime | None = None,
        breaks: ArrayLike | None = None,
        general: bool = False,
        earlier: ArrayLike | None = None,
        earlier_time: float | None = None,
        fixed: ArrayLike | None = None,
        fixed_values: OfTime | None = None,
        find_fixed: bool = False,
        nonlinear: Callable[[float, Floats], ArrayLike] | None = None,
        jacobian: Callable[[float, Floats], MatrixLike] | None = None,
        jacobian_pattern: MatrixLike | None = None,
        materials: Sequence[Material] = (),
        input_load: MatrixLike | None = None,
        input_fixed: MatrixLike | None = None,
        schedule: ArrayLike | None = None,
        inputs: OfTime | None = None,
        period: float | None = None,
        sensors: MatrixLike | None = None,
        events: EventLike | Sequence[EventLike] | None = None,
        accuracy: float | None = None,
        tol: float | None = None,
        scheme: str | None = None,
        stages: int | None = None,
        method: str = "auto",
        spatial: str = "auto",
        field_every: int | None = 1,
        summarize: bool = False,
        threads: int | None = None,
        window: int | None = None,
        max_iterations: int | None = None,
        memory_limit: float | None = None,
    ) -> None:
        given = dict(locals())
        self._guard = Guard()
        self._settings = _settings.read_settings({keyword: given[keyword] for keyword in _settings.KEYWORDS}, self._guard)
        self._problem = Problem({keyword: given[keyword] for keyword in _problem.KEYWORDS}, self._guard)
        self._has_run = False
        self._handle = ctypes.c_void_p()
        library = _library.load()
        with self._guard.calling():
            self._guard.call("parasine_create", self._handle, self._problem.struct, self._settings)
            self._destroy = weakref.finalize(self, library.parasine_destroy, self._handle)

    def solve(self, *, initial: InitialLike = None, load: OfTime | None = None, progress: ProgressLike = False) -> Result:
        """Run over the problem's times.

        Args:
            initial, load: replace the problem's, for this run.
            progress: True shows a line on the standard error. A function gets a `Progress` after each iteration.

        Raises:
            NotConvergedError: its `result` holds the times that were finished.
        """
        with self._calling() as warnings:
            run = self._new_run(self._problem.times, load, progress)
            self._set_start(run, self._problem.state if initial is None else initial)
            return self._complete(run, warnings, "parasine_solve", run.struct)

    def advance(
        self, times: ArrayLike, *, initial: ArrayLike | None = None, load: OfTime | None = None, progress: ProgressLike = False
    ) -> Result:
        """Run over other times, with the set-up kept. The keywords are those of `solve`.

        Without `initial` it carries on from where the latest run has ended, as at an event, or repeats that run from its
        start, whichever lies at times[0]. Before any run it starts from the problem's initial value.
        """
        own_times = _problem.read_times(times)
        with self._calling() as warnings:
            run = self._new_run(own_times, load, progress)
            if initial is not None:
                run.start_from(initial)
            elif not self._has_run and own_times[0] == self._problem.times[0]:
                self._set_start(run, self._problem.state)
            return self._complete(run, warnings, "parasine_advance", len(own_times) - 1, address(own_times), run.struct)

    def gradient(
        self,
        objective: Callable[[int, float, Floats], tuple[float, ArrayLike]],
        *,
        initial: ArrayLike | None = None,
        load: OfTime | None = None,
        by_load: bool = False,
        progress: ProgressLike = False,
    ) -> Gradient:
        """Solve, and differentiate an objective J by the adjoint equation, for the cost of two or three solves.

        The problem must be linear, without an accuracy or events. The gradient is that of the scheme's own solution.

        Args:
            objective: objective(step, t, u) returns that step's share of J, and its derivative by u. It is called for
                every step from 0, in any order and perhaps more than once.
            by_load: also keeps the gradient by the load, which is as large as u.
        """
        with self._calling() as warnings:
            problem = self._problem
            if initial is None and problem.state is not None:
                raise InvalidError(f"a gradient does not follow the {problem.state} state as it changes; pass initial as a vector")
            run = self._new_run(problem.times, load, progress)
            if initial is not None:
                run.start_from(initial)
            value = ctypes.c_double()
            by_initial = np.empty(problem.unknowns)
            by_weights: list[tuple[float, Floats]] = []
            by_loads: list[tuple[float, Floats]] = []
            struct = _header.Objective(ctypes.sizeof(_header.Objective), by_initial=address(by_initial))
            struct.step = _callbacks.share(self._guard, objective, problem.unknowns)
            struct.by_weights = _callbacks.receiver(self._guard, problem.struct.terms, by_weights)
            if by_load:
                struct.by_load = _callbacks.receiver(self._guard, problem.unknowns, by_loads)
            result = self._complete(run, warnings, "parasine_gradient", run.struct, struct, value)
        # The library hands out the latest time first.
        return Gradient(
            value=value.value, by_initial=by_initial, result=result,
            t=np.array([t for t, _ in reversed(by_weights)]),
            by_weights=np.array([row for _, row in reversed(by_weights)]),
            by_load=np.array([row for _, row in reversed(by_loads)]) if by_load else None,
        )

    def update(self, **changes: Any) -> None:
        """Replace parts of the problem, and keep the state and as much of the set-up as still works.

        It takes the keywords of `Solver` from `stiffness` to `events`. A new schedule alone costs least.
        After an `InvalidError` the solver still has its old problem.
        """
        for keyword in changes:
            if keyword not in _problem.KEYWORDS:
                remedy = "; settings need a new Solver" if keyword in _settings.KEYWORDS else ""
                raise TypeError(f"update() got an unexpected keyword argument {keyword!r}{remedy}")
        if list(changes) == ["schedule"] and changes["schedule"] is not None:
            self._set_schedule(changes["schedule"])
            return
        problem = Problem(self._problem.parts | changes, self._guard)
        with self._calling():
            self._guard.call("parasine_update", self._handle, problem.struct)
            self._problem = problem

    def close(self) -> None:
        """Free the solver's memory. Closing it again does nothing."""
        with self._guard.calling():
            self._destroy()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> str:
        raise TypeError("a Solver cannot be copied or pickled; make one in each process")

    @contextlib.contextmanager
    def _calling(self) -> Iterator[list[str]]:
        """Enclose calls of the library, and afterwards issue the warnings that they have added to the list."""
        warnings: list[str] = []
        with self._guard.calling():
            if not self._destroy.alive:
                raise Error("the solver is closed")
            yield warnings
        _errors.warn(warnings)

    def _set_schedule(self, given: ArrayLike) -> None:
        with self._calling():
            schedule = _problem.read_schedule(given, self._problem.input_count)
            self._guard.call("parasine_set_schedule", self._handle, len(schedule), address(schedule))
            self._problem.keep_schedule(schedule)

    def _new_run(self, times: Floats, load: OfTime | None, progress: ProgressLike) -> Run:
        run = Run(self._problem, self._settings, times)
        if load is not None:
            run.use_load(load, self._guard)
        run.report_to(progress, self._guard)
        return run

    def _set_start(self, run: Run, initial: InitialLike) -> None:
        state = _problem.state_named(initial)
        if state is not None:
            initial = np.empty(self._problem.unknowns)
            self._guard.call(f"parasine_{state}_state", self._problem.struct, self._settings, run.struct, address(initial))
        if initial is not None:
            run.start_from(initial)

    def _complete(self, run: Run, warnings: list[str], function: str, *arguments: object) -> Result:
        try:
            self._guard.call(function, self._handle, *arguments, run.outcome)
        except NotConvergedError as error:
            if error.result is None:  # or else it comes from another solver, within a callback
                error.result = run.result()
            raise
        finally:
            self._has_run = self._has_run or run.outcome.finished > 0
            run.end_progress()
        warnings += _library.load().parasine_warnings().decode(errors="replace").splitlines()
        return run.result()


def solve(
    stiffness: StiffnessLike,
    times: ArrayLike,
    *,
    mass: MatrixLike | None = None,
    initial: InitialLike = None,
    load: OfTime | None = None,
    accuracy: float | None = None,
    progress: ProgressLike = False,
    **options: Any,
) -> Result:
    """Solve M u' + A u = f(t) once. The result has `t`, and `u` with a row for each time.

    Args:
        stiffness: A, sparse or dense.
        times: the start, and the later times at which u is wanted.
        mass: M. The default is the identity.
        initial: a vector, a number for every unknown, "steady" or "periodic". The default is 0.
        load: f, as a function of t that returns a vector, or a constant vector.
        accuracy: the relative error. Without it, the times are the steps of implicit Euler or of another `scheme`.
        progress: True shows a line on the standard error. A function gets a `Progress` after each iteration.
        options: the other keywords of `Solver`: fixed values, inputs, sensors, events, materials, a nonlinear term, settings.

    Raises:
        InvalidError: the problem or the settings are at fault.
        NotConvergedError: its `result` holds the times that were finished.
    """
    with Solver(stiffness, times, mass=mass, initial=initial, load=load, accuracy=accuracy, **options) as solver:
        return solver.solve(progress=progress)


def check_jacobian(
    nonlinear: Callable[[float, Floats], ArrayLike], jacobian: Callable[[float, Floats], MatrixLike], t: float, u: ArrayLike
) -> None:
    """Compare a Jacobian with differences of its nonlinear term near u, and raise an `InvalidError` that names a wrong entry.

    Choose a u that varies as a solution does: at a constant u many mistakes vanish.
    """
    guard = Guard()
    problem = Problem({"times": [t, np.inf], "initial": u, "nonlinear": nonlinear, "jacobian": jacobian}, guard)
    with guard.calling():
        guard.call("parasine_check_jacobian", problem.struct, t, address(problem.initial))
