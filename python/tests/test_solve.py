"""Each kind of problem against a closed form, the matrix exponential or a dense loop."""

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse

import parasine
from models import A, HEAT, M, N, START, TIMES, X, assert_near, by_euler, by_expm


def test_an_accuracy_gives_the_matrix_exponential():
    result = parasine.solve(A, TIMES, mass=M, initial=START, load=lambda t: HEAT, accuracy=1e-9)
    assert np.array_equal(result.t, TIMES)
    assert_near(result.u, by_expm(A, M, START, HEAT, TIMES), 1e-8)
    assert 0 < result.error_estimate <= 1e-9
    assert result.steps_taken > 0 and result.event is None


@pytest.mark.parametrize("method", ["auto", "cg", "sequential", "paradiag"])
def test_own_steps_give_the_euler_loop(method):
    def load(t):
        return np.cos(9 * t) * HEAT
    result = parasine.solve(A, TIMES, mass=M, initial=START, load=load, method=method, spatial="direct", tol=1e-10)
    assert_near(result.u, by_euler(lambda t: A, M, START, load, TIMES), 1e-8)
    assert result.spatial == "direct" and method in ("auto", result.method)


@pytest.mark.parametrize("options, factor", [
    ({"scheme": "crank-nicolson"}, 0.75 / 1.25),
    ({"scheme": "radau", "stages": 2}, (1 - 0.5 / 3) / (1 + 1 / 3 + 0.25 / 6)),
    ({"scheme": "bdf2", "earlier": [2], "earlier_time": -0.5}, (2 - 0.5 * 2) / (1.5 + 0.5)),
])
def test_a_scheme_has_its_factor(options, factor):
    assert parasine.solve([[1]], [0, 0.5], initial=1, **options).u[1, 0] == pytest.approx(factor)


def test_weights():
    extra = scipy.sparse.diags(X)
    result = parasine.solve([A, extra], TIMES, mass=M, initial=START, load=HEAT, weights=lambda t: [1 + t, 5 * t], tol=1e-10)
    assert_near(result.u, by_euler(lambda t: (1 + t) * A + 5 * t * extra, M, START, lambda t: HEAT, TIMES), 1e-8)


def test_breaks_catch_a_short_pulse():
    result = parasine.solve([[0]], [0, 1], load=lambda t: 1e4 * (0.6 < t <= 0.6001), breaks=[0.6, 0.6001], accuracy=1e-8)
    assert result.u[1, 0] == pytest.approx(1)


@pytest.mark.parametrize("options", [
    {"fixed": [0], "fixed_values": lambda t: t},
    {"fixed": [True, False], "input_fixed": [1], "schedule": [[0, 0], [2, 2]]},
    {"fixed": 0, "input_fixed": [[2]], "inputs": lambda t: t / 2},
])
def test_a_body_follows_a_ramp_in_its_fixed_neighbour(options):
    t = np.array([0, 1, 2])
    result = parasine.solve([[1, -1], [-1, 1]], t, accuracy=1e-9, **options)
    assert_near(result.u, np.column_stack([t, t - 1 + np.exp(-t)]), 1e-8)


def test_inputs_and_sensors():
    sensors = np.array([np.full(N, 1 / N), X])
    options = {"mass": M, "initial": START, "input_load": HEAT, "schedule": [[0, 2]], "accuracy": 1e-9}
    exact = by_expm(A, M, START, 2 * HEAT, TIMES)
    result = parasine.solve(A, TIMES, sensors=sensors, field_every=None, method="reduced", **options)
    assert_near(result.sensors, exact @ sensors.T, 1e-8)
    assert result.u.shape == (0, N)
    result = parasine.solve(A, TIMES, sensors=[7, 2], field_every=3, **options)
    assert_near(result.sensors, exact[:, [7, 2]], 1e-8)
    assert_near(result.u, exact[[0, 3, 6, 8]], 1e-8)
    assert np.array_equal(result.t_fields, TIMES[[0, 3, 6, 8]])


def test_summaries_see_a_peak_between_the_outputs():
    # u = t exp(-t)
    result = parasine.solve([[1]], [0, 5], load=lambda t: np.exp(-t), sensors=[0], summarize=True, accuracy=1e-9)
    summary, = result.summaries
    assert (summary.min, summary.max, summary.mean) == pytest.approx((0, 1 / np.e, (1 - 6 * np.exp(-5)) / 5), abs=1e-8)
    assert (summary.time_of_min, summary.time_of_max) == pytest.approx((0, 1), abs=1e-3)


def test_events_as_functions_have_the_habits_of_solve_ivp():
    def rises(t, u):
        return u[0] - 0.6

    def falls(t, u):
        return u[0] - 0.4
    rises.direction = 1
    falls.direction = -1
    falls.terminal = True
    result = parasine.solve([[1]], np.arange(0, 3, 0.25), initial=1, events=[rises, falls], field_every=3, accuracy=1e-9)
    assert result.event == 1
    assert result.t == pytest.approx([0, 0.25, 0.5, 0.75, np.log(2.5)])
    assert [list(times) for times in result.t_events] == [[], [result.t[-1]]]
    assert result.u[:, 0] == pytest.approx([1, np.exp(-0.75), 0.4])
    assert result.t_fields == pytest.approx([0, 0.75, np.log(2.5)])


@pytest.mark.parametrize("jacobian", [lambda t, u: 2 * u, lambda t, u: np.diag(2 * u), lambda t, u: scipy.sparse.diags(2 * u)])
def test_a_nonlinear_decay(jacobian):
    result = parasine.solve(None, TIMES, initial=9 * X, nonlinear=lambda t, u: u**2, jacobian=jacobian, accuracy=1e-8)
    assert_near(result.u, 9 * X / (1 + np.outer(TIMES, 9 * X)), 1e-7)
    assert result.evaluations > 0


def test_a_jacobian_whose_entries_vanish_at_first():
    options = {"nonlinear": lambda t, u: [0, -u[0]**2], "jacobian": lambda t, u: [[0, 0], [-2 * u[0], 0]], "load": [1, 0]}
    with pytest.raises(parasine.InvalidError, match=r"entry at \(1, 0\).*jacobian_pattern"):
        parasine.solve(np.zeros((2, 2)), np.arange(40), **options)
    result = parasine.solve(np.zeros((2, 2)), [0, 2], jacobian_pattern=np.ones((2, 2)), accuracy=1e-9, **options)
    assert result.u[1] == pytest.approx([2, 8 / 3])


def test_check_jacobian():
    parasine.check_jacobian(lambda t, u: A @ u**3, lambda t, u: A @ scipy.sparse.diags(3 * u**2), 0, START)
    with pytest.raises(parasine.InvalidError, match="row 4, column 4"):
        parasine.check_jacobian(lambda t, u: u**3, lambda t, u: (3 + (np.arange(N) == 4)) * u**2, 0, START)


def test_materials():
    lumped = np.asarray(M.sum(axis=1)).ravel()
    materials = [
        parasine.Material(scipy.sparse.diags(lumped), table=[[0, 1], [10, 21]], storage=True),
        parasine.Material(A, table=[[0, 1], [10, 11]], weight=lambda t: 1 + t),
        parasine.Material(M, curve=lambda u: u**4, slope=lambda u: 4 * u**3, weight=3),
    ]
    result = parasine.solve(None, TIMES, materials=materials, initial=START, load=HEAT, accuracy=1e-7)

    def rate(t, u):
        return (HEAT - (1 + t) * A @ (u + u**2 / 2) - 3 * M @ u**4) / (lumped * (1 + 2 * u))
    reference = scipy.integrate.solve_ivp(rate, TIMES[[0, -1]], START, "LSODA", TIMES, rtol=1e-10, atol=1e-12)
    assert_near(result.u, reference.y.T, 1e-6)


def test_a_steady_start():
    result = parasine.solve(A, TIMES, mass=M, initial="steady", load=HEAT, accuracy=1e-9)
    assert_near(result.u, np.tile(np.linalg.solve(A.toarray(), HEAT), (len(TIMES), 1)), 1e-8)


def test_the_guess_chooses_among_steady_states():
    options = {"nonlinear": lambda t, u: u**3 - u, "jacobian": lambda t, u: 3 * u**2 - 1, "accuracy": 1e-9}
    assert parasine.solve(None, [0, 1], initial="steady", guess=[-2, 2], **options).u[0] == pytest.approx([-1, 1])


def test_a_periodic_start():
    square_wave = [[0, 1], [1, 1], [1, 0], [2, 0]]
    result = parasine.solve([[0.01]], [0, 1, 2, 3], initial="periodic", input_load=[1], schedule=square_wave, period=2, accuracy=1e-9)
    high = 100 / (1 + np.exp(-0.01))
    assert result.u[:, 0] == pytest.approx([100 - high, high, 100 - high, high])
