"""Writes the problem of the cluster's checks, and compares their outputs."""

import json
import sys

import numpy as np


def write_matrix(path, rows, columns, entries):
    with open(path, "w") as file:
        print("%%MatrixMarket matrix coordinate real general", file=file)
        print(rows, columns, len(entries), file=file)
        for row, column, value in entries:
            print(row + 1, column + 1, repr(float(value)), file=file)


def problem(side):
    """A square plate of uneven capacity, heated unevenly and cold at its edge. It is still warming at t = 4500."""
    side = int(side)
    unknowns = side * side
    random = np.random.default_rng(1)
    conductance = side**2 / 40000
    stiffness = []
    for node in range(unknowns):
        stiffness.append((node, node, 4 * conductance))
        x, y = divmod(node, side)
        for i, j in (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1):
            if 0 <= i < side and 0 <= j < side:
                stiffness.append((node, i * side + j, -conductance))
    write_matrix("A.mtx", unknowns, unknowns, stiffness)
    write_matrix("M.mtx", unknowns, unknowns, [(node, node, 1 + random.random()) for node in range(unknowns)])
    write_matrix("B.mtx", unknowns, 1, [(node, 0, random.random() / 100) for node in range(unknowns)])


def difference(reference, output, bound):
    """Prints the greatest difference in any unknown, over the greatest value."""
    want, got = np.load(reference), np.load(output)
    if want.shape != got.shape:
        sys.exit(f"{output} has the shape {got.shape}, not {want.shape}")
    worst = np.abs(got - want).max() / np.abs(want).max()
    if not worst <= float(bound):
        sys.exit(f"{output} differs from {reference} by {worst:.1e}")
    print(f"{worst:.0e}")


def sensors(reference, report, bound):
    """Compares the sensors' figures in two reports."""
    want, got = (json.load(open(path))["sensors"] for path in (reference, report))
    for key in "min", "max", "mean":
        np.testing.assert_allclose([s[key] for s in got], [s[key] for s in want], rtol=0, atol=float(bound) * want[0]["max"])


def key(path, *keys):
    """Prints a value of a JSON file."""
    value = json.load(open(path))
    for name in keys:
        value = value[name]
    print(value)


{f.__name__: f for f in (problem, difference, sensors, key)}[sys.argv[1]](*sys.argv[2:])
