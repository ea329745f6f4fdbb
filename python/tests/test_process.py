"""Exceptions, signals, threads and forks."""

import os
import signal
import threading
import time
import traceback

import numpy as np
import pytest

import parasine
from models import A, HEAT, M, START, TIMES, assert_near, by_expm, cube

# Stopping takes hundredths of a second, and each run that is stopped would take minutes. This leaves room for a busy machine.
PROMPT_SECONDS = 5


class Mine(BaseException):
    pass


@pytest.mark.parametrize("options", [
    lambda fail: {"load": fail},
    lambda fail: {"load": fail, "initial": "steady"},
    lambda fail: {"weights": fail},
    lambda fail: {"fixed": [0], "fixed_values": fail},
    lambda fail: {"input_load": HEAT, "inputs": fail},
    lambda fail: {"nonlinear": fail, "jacobian": lambda t, u: u},
    lambda fail: {"nonlinear": lambda t, u: u, "jacobian": fail, "jacobian_pattern": A},
    lambda fail: {"materials": [parasine.Material(A, curve=fail, slope=fail)]},
    lambda fail: {"events": fail},
    lambda fail: {"progress": fail},
])
@pytest.mark.parametrize("accuracy", [None, 1e-6])
def test_an_exception_comes_back_as_itself(options, accuracy):
    error = Mine()

    def fail(*arguments):
        raise error
    with pytest.raises(Mine) as caught:
        parasine.solve(A, TIMES, **{"initial": START, "accuracy": accuracy} | options(fail))
    assert caught.value is error and error.__context__ is None
    assert traceback.extract_tb(error.__traceback__)[-1].name == "fail"


def test_a_callback_may_keep_and_change_its_argument():
    kept = []

    def nonlinear(t, u):
        kept.append(u)
        value = u**2
        u[:] = np.nan
        return value
    result = parasine.solve(None, [0, 1], initial=[1], nonlinear=nonlinear, jacobian=lambda t, u: 2 * u, accuracy=1e-8)
    assert result.u[1, 0] == pytest.approx(0.5)
    assert all(u.flags.owndata and np.isnan(u[0]) for u in kept)


def test_a_callback_may_use_another_solver_but_not_its_own():
    with parasine.Solver([[0]], [0, 1]) as solver:
        assert solver.solve(load=lambda t: parasine.solve([[1]], [0, 1], initial=6).u[1]).u[1, 0] == pytest.approx(3)
        for call in solver.solve, solver.close, solver.update:
            with pytest.raises(parasine.Error, match="busy"):
                solver.solve(load=lambda t: call())


def assert_stops(call, number=signal.SIGINT, exception=KeyboardInterrupt, delay=0.1):
    """Send a signal from another thread, which can run only if the call releases the GIL."""
    handler = signal.getsignal(number)
    timer = threading.Timer(delay, os.kill, (os.getpid(), number))
    started = time.monotonic()
    with pytest.raises(exception):
        timer.start()
        call()
    assert time.monotonic() - started < delay + PROMPT_SECONDS
    assert signal.getsignal(number) is handler
    assert signal.set_wakeup_fd(-1) == -1


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell has its background jobs ignore Ctrl-C."""
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, former)


LONG_RUN = {"times": np.arange(10**5) * 1e-6, "initial": 1, "field_every": None, "sensors": [0]}


@pytest.mark.parametrize("options", [{}, {"method": "sequential"}, {"load": lambda t: time.sleep(60)}])
def test_ctrl_c_stops_a_solve_and_the_solver_goes_on(options):
    stiffness = cube(20)
    with parasine.Solver(stiffness, spatial="amg", **LONG_RUN | options) as solver:
        assert_stops(solver.solve)
        result = solver.advance([0, 1], initial=0, load=stiffness @ np.ones(20**3) + 1)
    assert result.sensors[1, 0] == pytest.approx(1)


def test_ctrl_c_is_never_lost_between_quick_callbacks():
    with parasine.Solver([[1]], np.arange(10**6), load=np.sin, accuracy=1e-9) as solver:
        for attempt in range(20):
            assert_stops(solver.solve, delay=0.01 + 0.001 * attempt)


def test_ctrl_c_stops_a_set_up():
    stiffness = cube(40)
    solver = parasine.Solver.__new__(parasine.Solver)
    assert_stops(lambda: solver.__init__(stiffness, [0, 1], method="sequential", spatial="direct", threads=1))
    assert not solver._handle, "the factorisation has run to its end"


def test_another_signal_stops_a_solve_if_its_handler_raises():
    def raise_mine(number, frame):
        raise Mine
    former = signal.signal(signal.SIGALRM, raise_mine)
    with parasine.Solver(cube(20), spatial="amg", **LONG_RUN) as solver:
        assert_stops(solver.solve, signal.SIGALRM, Mine)
    signal.signal(signal.SIGALRM, former)


def test_solvers_run_in_threads():
    results = {}

    def run(factor):
        results[factor] = parasine.solve(factor * A, TIMES, mass=M, initial=START, load=lambda t: HEAT, accuracy=1e-9)
    threads = [threading.Thread(target=run, args=[factor]) for factor in (1, 2, 3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for factor in 1, 2, 3:
        assert_near(results[factor].u, by_expm(factor * A, M, START, HEAT, TIMES), 1e-8)


def test_a_pool_works_if_forked_before_first_use_and_later_names_the_remedy(python):
    printed = python("-c", """
import multiprocessing
import parasine

def half(value):
    return round(parasine.solve([[1]], [0, 1], initial=value).u[1, 0])

fork = multiprocessing.get_context("fork")
with fork.Pool(2) as pool:
    print(pool.map(half, [2, 4]), half(6))
with fork.Pool(1) as pool:
    try:
        pool.map(half, [2])
    except parasine.Error as error:
        print(error)
""")
    assert printed.startswith("[1, 2] 3\n") and '"spawn"' in printed
