"""Whatever holds a matrix is taken, and bad input is named in Python's terms."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import parasine
from models import A, HEAT, M, N, START, TIMES, assert_near, by_euler

# Not symmetric, so that a transposed matrix would show.
DENSE = np.array([[4, -1, 0], [-2, 5, -1], [0, -3, 6]])


def unsorted_with_duplicates():
    matrix = scipy.sparse.csr_matrix((3, 3))
    matrix.indptr = np.array([0, 3, 6, 8], np.int64)
    matrix.indices = np.repeat(np.array([1, 0, 0, 2, 0, 1, 2, 1], np.int64), 2)[::2]
    matrix.data = np.array([-3, 6, 5, -2, -1, 1, 3, -1.0])[::-1]
    return matrix


FORMATS = {
    f"{name}_{kind}": getattr(scipy.sparse, f"{name}_{kind}")(DENSE)
    for name in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil") for kind in ("matrix", "array")
} | {
    "float32": scipy.sparse.csr_array(DENSE, dtype=np.float32),
    "longdouble": scipy.sparse.csc_array(DENSE, dtype=np.longdouble),
    "unsorted": unsorted_with_duplicates(),
    "coo with duplicates": scipy.sparse.coo_array((np.tile(DENSE.ravel() / 2, 2), np.tile(np.indices((3, 3)).reshape(2, 9), 2))),
    "int8": DENSE.astype(np.int8),
    "big-endian": DENSE.astype(">f8"),
    "by columns": np.asfortranarray(DENSE, float),
    "numpy.matrix": DENSE.view(np.matrix),
    "lists": DENSE.tolist(),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_is_taken_and_left_as_it_is(name):
    given = FORMATS[name]
    before = pickle.dumps(given)
    initial = np.arange(6.0)[::-2]
    initial.flags.writeable = False
    result = parasine.solve(given, range(2), initial=initial, tol=1e-12)
    assert result.u[1] == pytest.approx(np.linalg.solve(np.eye(3) + DENSE, initial))
    assert pickle.dumps(given) == before


def test_vectors_may_be_columns_lists_or_sparse():
    result = parasine.solve(A, list(TIMES), mass=M, initial=START[:, None], load=lambda t: scipy.sparse.csr_matrix(HEAT))
    assert_near(result.u, by_euler(lambda t: A, M, START, lambda t: HEAT, TIMES), 1e-6)


def damaged(**arrays):
    matrix = A.copy()
    vars(matrix).update(arrays)
    return matrix


def not_terminal(t, u):
    return 1


not_terminal.terminal = False
WITH_NAN = np.where(np.arange(N) == 3, np.nan, 1)


@pytest.mark.parametrize("options, message", [
    ({"stiffness": A * 1j}, "stiffness is complex"),
    ({"stiffness": A[:5]}, r"stiffness has the shape \(5, 12\)"),
    ({"stiffness": [A, A[:5, :5]]}, r"stiffness\[1\] has the shape \(5, 5\), but must have the shape \(12, 12\)"),
    ({"stiffness": [A, A * np.nan]}, r"stiffness\[1\]: entry \(0, 0\) is NaN"),
    ({"stiffness": A * np.inf}, r"^stiffness: entry \(0, 0\)"),
    ({"stiffness": START}, "must be a matrix"),
    ({"stiffness": "A.mtx"}, "must hold real numbers, but is str"),
    ({"stiffness": None}, "stiffness may be None only"),
    ({"stiffness": np.ma.masked_equal(A.toarray(), 0)}, "stiffness has masked entries"),
    ({"stiffness": damaged(data=A.data[:5])}, "stiffness is damaged"),
    ({"stiffness": damaged(indices=A.indices.astype(np.int64) + 2**32)}, "stiffness is damaged"),
    ({"stiffness": scipy.sparse.triu(A)}, "pass general=True"),
    ({"mass": scipy.sparse.diags(np.where(np.arange(N) == 3, -1.0, 1.0))}, "row 3, counting from 0"),
    ({"stiffness": np.diag([1, 0]), "mass": np.diag([1, 0])}, "unknown 1 .*`fixed`"),
    ({"times": [0]}, "at least one later time"),
    ({"times": 1.0}, "times has the shape"),
    ({"times": [0, 2, 1]}, "time"),
    ({"initial": START[1:]}, r"initial has the shape \(11,\), but must have the shape \(12,\)"),
    ({"initial": START * 1j}, "initial is complex"),
    ({"initial": WITH_NAN}, "row 3, counting from 0"),
    ({"initial": "stedy"}, '"steady" or "periodic"'),
    ({"load": lambda t: HEAT[1:]}, r"result of load\(t\) has the shape \(11,\)"),
    ({"load": lambda t: np.ones(10**6)}, r"result of load\(t\) has the shape"),
    ({"load": lambda t: 1.0}, r"result of load\(t\) has the shape \(\)"),
    ({"load": lambda t: None}, "is NoneType"),
    ({"load": lambda t: WITH_NAN}, "row 3, counting from 0"),
    ({"weights": lambda t: [1, 2]}, r"result of weights\(t\) has the shape \(2,\)"),
    ({"fixed": [-1]}, "fixed lists -1, but the unknowns go from 0 to 11"),
    ({"fixed": [2**32]}, "fixed lists 4294967296"),
    ({"fixed": [0.5]}, "as integers"),
    ({"fixed_values": 1}, "need fixed"),
    ({"input_load": np.ones((N - 1, 2))}, r"input_load has the shape \(11, 2\)"),
    ({"input_load": np.ma.masked_greater(HEAT, 0)}, "masked"),
    ({"input_load": HEAT, "schedule": [[0, 1, 2]]}, "rows of 2 numbers"),
    ({"input_load": HEAT, "schedule": [[0, 1], [1, np.inf]]}, "row 1 of the schedule, counting from 0"),
    ({"schedule": [[0, 1]]}, "pass input_load"),
    ({"sensors": np.ones((1, 3))}, "a column for each of the 12 unknowns"),
    ({"events": parasine.Event(1, 0), "sensors": [0]}, r"events\[0\] reads sensor 1"),
    ({"events": not_terminal}, "every event ends its run"),
    ({"nonlinear": lambda t, u: u}, "jacobian must be a function"),
    ({"nonlinear": lambda t, u: u, "jacobian": lambda t, u: np.eye(2)}, r"jacobian\(t, u\) has the shape \(2, 2\)"),
    ({"materials": [parasine.Material(A)]}, r"materials\[0\] needs either"),
    ({"materials": [parasine.Material(A, table=[[0, 1], [1, -1]])]}, r"materials\[0\]: row 1, counting from 0"),
    ({"materials": [parasine.Material(A, curve=lambda u: [0] * 9999, slope=np.ones_like)]}, r"materials\[0\].curve\(u\) has the shape"),
    ({"accuracy": 0}, "accuracy is 0"),
    ({"accuracy": 1e-6, "scheme": "euler"}, "leave out scheme"),
    ({"method": "RK45"}, "method is 'RK45', but must be one of"),
    ({"threads": 2**32 + 1}, "threads is 4294967297"),
])
def test_bad_input_is_named(options, message):
    with pytest.raises(parasine.InvalidError, match=message) as caught:
        parasine.solve(**{"stiffness": A, "times": TIMES} | options)
    assert isinstance(caught.value, ValueError)


def test_a_blow_up_leaves_the_finished_times():
    with np.errstate(over="ignore"), pytest.raises(parasine.NotConvergedError) as caught:
        parasine.solve(None, [0, 0.5, 0.75, 2], initial=[1], nonlinear=lambda t, u: -u**2, jacobian=lambda t, u: -2 * u, accuracy=1e-6)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert list(result.t) == [0, 0.5, 0.75]
    assert result.u[:, 0] == pytest.approx([1, 2, 4], rel=1e-5)


def test_a_failure_in_the_first_step_leaves_the_initial_value():
    with pytest.raises(parasine.NotConvergedError) as caught:
        parasine.solve(A, TIMES, initial=START, sensors=[2], method="sequential", spatial="jacobi", max_iterations=1)
    result = caught.value.result
    assert np.array_equal(result.u, [START]) and np.array_equal(result.sensors, [[START[2]]])


def test_a_warning_points_at_the_caller():
    with pytest.warns(parasine.SolverWarning, match="event 0") as caught:
        parasine.solve([[1]], [0, 1], initial=1, sensors=[0], events=parasine.Event(0, 0.1, direction=1), accuracy=1e-6)
    assert [warning.filename for warning in caught] == [__file__]
