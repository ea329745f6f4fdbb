"""What a solver hands back."""

from dataclasses import dataclass, field

from ._arrays import Floats


@dataclass(frozen=True)
class Summary:
    """A sensor's extremes, their times, and its mean over time. With an accuracy they hold between the outputs too."""

    min: float
    max: float
    mean: float
    time_of_min: float
    time_of_max: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes:
        t: the times. If an event has ended the run, the last is the event's.
        u: a row for each time; with `field_every`, for each time in `t_fields`.
        t_fields: the times of the rows of u.
        sensors: a row for each time, and a column for each sensor.
        summaries: a summary of each sensor, if `summarize` is set.
        event: the index of the event that has ended the run, or None.
        t_events: as from solve_ivp, an array for each event. That of the event which has happened holds its time.
        error_estimate: of the relative error in the M-norm, which `tol` or `accuracy` bounds.
        pointwise_estimate: of the largest error of any unknown, relative to the largest change in its part of the model.
        method, spatial: the method and the spatial solver that ran. The notes say why.
        iterations: the most in any window or step.
        steps_taken: the steps that the solver chose for an accuracy.
        evaluations: of the nonlinear term.
    """

    t: Floats
    u: Floats
    t_fields: Floats = field(repr=False)
    sensors: Floats
    summaries: list[Summary]
    event: int | None
    t_events: list[Floats] = field(repr=False)
    error_estimate: float
    pointwise_estimate: float
    method: str
    spatial: str
    notes: list[str] = field(repr=False)
    iterations: int
    steps_taken: int
    evaluations: int
    threads: int
    setup_seconds: float
    solve_seconds: float


@dataclass(frozen=True, eq=False)
class Gradient:
    """An objective J and its derivatives.

    Attributes:
        value: J.
        by_initial: dJ/du(t0).
        t: the times at which the scheme reads the load and the weights, rising.
        by_weights: dJ/dw(t), with a row for each of those times and a column for each stiffness matrix.
            The derivative by a constant weight is the sum of its column.
        by_load: dJ/df(t), with a row for each of those times, or None unless it was asked for.
        result: that of the solve.
    """

    value: float
    by_initial: Floats
    t: Floats
    by_weights: Floats
    by_load: Floats | None
    result: Result


@dataclass(frozen=True)
class Progress:
    """The state of a run: so many of its steps, or with an accuracy of its outputs, are finished."""

    finished: int
    steps: int
    iteration: int
    error_estimate: float
