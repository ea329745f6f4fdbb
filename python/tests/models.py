"""Small models, and their solutions by dense algebra."""

from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse

PROJECT = Path(__file__).resolve().parent.parent
N = 12
TIMES = np.linspace(0, 0.2, 9)


def rod(n=N):
    """Return the stiffness and the mass of linear elements on a unit rod whose ends are held at 0."""
    h = 1 / (n + 1)
    stiffness = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)) / h
    mass = scipy.sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], (n, n)) * h / 6
    return stiffness.tocsr(), mass.tocsr()


def cube(n):
    """Return the seven-point Laplacian of n³ unknowns."""
    line, _ = rod(n)
    return scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line).tocsr()


def by_expm(stiffness, mass, initial, load, times):
    """Return the exact solution for a constant load."""
    steady = np.linalg.solve(stiffness.toarray(), load)
    rate = np.linalg.solve(mass.toarray(), stiffness.toarray())
    return np.array([steady + scipy.linalg.expm(-(t - times[0]) * rate) @ (initial - steady) for t in times])


def by_euler(stiffness, mass, initial, load, times):
    """Return the steps of implicit Euler. The stiffness and the load are functions of t."""
    steps = [initial]
    for t, length in zip(times[1:], np.diff(times)):
        steps.append(np.linalg.solve((mass + length * stiffness(t)).toarray(), mass @ steps[-1] + length * load(t)))
    return np.array(steps)


def assert_near(found, expected, bound):
    """Compare in the maximum norm, relative to the largest expected value."""
    assert np.shape(found) == np.shape(expected)
    assert np.abs(np.subtract(found, expected)).max() <= bound * np.abs(expected).max()


A, M = rod()
X = np.arange(1, N + 1) / (N + 1)
START = X * (1 - X) * (1 + 3 * X)
HEAT = M @ (5 + 5 * X)
