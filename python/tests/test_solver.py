"""A Solver that carries on, takes new values and gives gradients."""

import copy
import math

import numpy as np
import pytest
import scipy.sparse

import parasine
from models import A, HEAT, M, N, START, TIMES, X, assert_near, by_euler, by_expm, rod


def test_advance_carries_on_and_repeats():
    exact = by_expm(A, M, START, HEAT, TIMES)
    with parasine.Solver(A, TIMES, mass=M, initial=START, load=HEAT, accuracy=1e-9) as solver:
        first = solver.advance(TIMES[:4])
        solver.advance(TIMES[3:], load=0 * HEAT)
        assert_near(solver.advance(TIMES[3:]).u, exact[3:], 1e-8)
        assert_near(first.u, exact[:4], 1e-8)
        assert_near(solver.advance(TIMES[5:], initial=exact[5]).u, exact[5:], 1e-8)
        assert_near(solver.solve().u, exact, 1e-8)


def test_advance_begins_at_the_steady_state():
    with parasine.Solver([[2]], [0, 1], initial="steady", input_load=[1], schedule=[[0, 6], [0, 0], [9, 0]], accuracy=1e-9) as solver:
        assert solver.advance([0, 0.5]).u[:, 0] == pytest.approx([3, 3 / math.e])
        assert solver.advance([0.5, 1]).u[1, 0] == pytest.approx(3 / math.e**2)


def test_a_thermostat():
    events = [parasine.Event(0, 0.6, direction=1), parasine.Event(0, 0.4, direction=-1)]
    t = 0
    with parasine.Solver([[1]], [0, 9], initial=0.5, sensors=[0], events=events, accuracy=1e-10) as solver:
        for switching in range(20):
            result = solver.advance([t, t + 9], load=1 - switching % 2)
            assert result.event == switching % 2
            t = result.t[-1]
    assert t == pytest.approx(math.log(0.5 / 0.4) + 19 * math.log(1.5), rel=1e-7)


def test_update_replaces_only_what_it_is_given():
    initial, mass = START.copy(), M.copy()
    with parasine.Solver(A, TIMES, mass=mass, initial=initial, input_load=HEAT, inputs=lambda t: 1, accuracy=1e-9) as solver:
        initial[:] = mass.data[:] = np.nan
        solver.update(schedule=[[0, 3]])
        assert_near(solver.solve().u, by_expm(A, M, START, 3 * HEAT, TIMES), 1e-8)
        solver.update(stiffness=2 * A)
        assert_near(solver.solve().u, by_expm(2 * A, M, START, 3 * HEAT, TIMES), 1e-8)


def test_update_to_another_size_and_after_a_refusal():
    stiffness, mass = rod(30)
    with parasine.Solver(A, TIMES, mass=M, initial=1, accuracy=1e-9) as solver:
        solver.update(stiffness=stiffness, mass=mass)
        with pytest.raises(parasine.InvalidError):
            solver.update(stiffness=A, mass=-M)
        with pytest.raises(TypeError, match="new Solver"):
            solver.update(accuracy=1e-3)
        assert_near(solver.solve().u, by_expm(stiffness, mass, np.ones(30), np.zeros(30), TIMES), 1e-8)


def test_gradients_match_differences_of_a_dense_loop():
    extra = scipy.sparse.diags(X)

    def by_loop(weight=0.0, power=0.0, shift=0.0):
        steps = by_euler(lambda t: A + (2 + weight * t) * extra, M, START + shift * X, lambda t: (1 + power * t) * HEAT, TIMES)
        return np.sum(steps**2)

    def difference(name):
        return pytest.approx((by_loop(**{name: 1e-4}) - by_loop(**{name: -1e-4})) / 2e-4, rel=1e-6)

    with parasine.Solver([A, extra], TIMES, mass=M, initial=START, load=HEAT, weights=[1, 2], tol=1e-11) as solver:
        gradient = solver.gradient(lambda step, t, u: (u @ u, 2 * u), by_load=True)
    assert gradient.value == pytest.approx(by_loop()) == np.sum(gradient.result.u**2)
    assert np.array_equal(gradient.t, TIMES[1:])
    assert gradient.t @ gradient.by_weights[:, 1] == difference("weight")
    assert gradient.t @ gradient.by_load @ HEAT == difference("power")
    assert gradient.by_initial @ X == difference("shift")


@pytest.mark.parametrize("options, objective, message", [
    ({"accuracy": 1e-6}, lambda step, t, u: (0, u), "`accuracy` is set"),
    ({"initial": "steady"}, lambda step, t, u: (0, u), "pass initial as a vector"),
    ({}, lambda step, t, u: 0, "must return a pair"),
    ({}, lambda step, t, u: (0, u[1:]), rf"derivative has the shape \({N - 1},\)"),
])
def test_a_gradient_is_refused(options, objective, message):
    with parasine.Solver(A, TIMES, **options) as solver, pytest.raises(parasine.InvalidError, match=message):
        solver.gradient(objective)


def test_a_solver_is_closed_once_and_never_copied():
    with parasine.Solver(A, TIMES) as solver:
        with pytest.raises(TypeError, match="cannot be copied"):
            copy.copy(solver)
    solver.close()
    with pytest.raises(parasine.Error, match="closed"):
        solver.solve()


def test_progress(capsys):
    seen = []
    parasine.solve(A, TIMES, initial=START, accuracy=1e-6, progress=seen.append)
    finished = [progress.finished for progress in seen]
    assert finished == sorted(finished) and finished[-1] > 0 and seen[0].steps == 8
    assert capsys.readouterr().err == ""
    parasine.solve(A, TIMES, initial=START, progress=True)
    assert "8 of 8 steps" in capsys.readouterr().err
