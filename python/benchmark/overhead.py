"""Times one call of parasine.solve against the same call from Go, on heat3d with three inputs and a schedule.

Both take one thread, and count CPU seconds from matrices in memory to the solution in memory. Run it in a checkout.
"""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import parasine

CELLS = 32
ACCURACY = 1e-6
REPEATS = 11
TIMES = np.linspace(0, 0.1, 101)


def heat3d():
    """Return the command's model of that name: trilinear elements on the unit cube, whose faces are held at 0."""
    def product(x, y, z):
        return scipy.sparse.kron(scipy.sparse.kron(x, y, "csr"), z, "csr")
    shape = (CELLS - 1, CELLS - 1)
    a = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape) * CELLS
    m = scipy.sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape) / (6 * CELLS)
    return product(a, m, m) + product(m, a, m) + product(m, m, a), product(m, m, m)


def main():
    stiffness, mass = heat3d()
    random = np.random.default_rng(1)
    input_load = scipy.sparse.csr_matrix(mass @ random.random((mass.shape[0], 3)))
    schedule = np.column_stack([TIMES, random.random((len(TIMES), 3))])

    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in ("A", stiffness), ("M", mass), ("B", input_load):
            scipy.io.mmwrite(f"{folder}/{name}.mtx", matrix, precision=17, symmetry="general")
        build = ["go", "build", "-o", f"{folder}/twin", *([] if parasine.NATIVE else ["-tags=purego"]), "."]
        subprocess.run(build, cwd=Path(__file__).parent, check=True)
        request = json.dumps({"Times": TIMES.tolist(), "Schedule": schedule.tolist(), "Accuracy": ACCURACY})
        in_go, in_python = [], []
        with subprocess.Popen(["./twin"], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as twin:
            for _ in range(REPEATS):
                print(request, file=twin.stdin, flush=True)
                seconds, last_sum = map(float, twin.stdout.readline().split())
                in_go.append(seconds)

                started = time.process_time()
                result = parasine.solve(stiffness, TIMES, mass=mass, input_load=input_load, schedule=schedule, accuracy=ACCURACY, threads=1)
                in_python.append(time.process_time() - started)
                np.testing.assert_allclose(result.u[-1].sum(), last_sum, rtol=ACCURACY)

    go, python = statistics.median(in_go), statistics.median(in_python)
    print(f"{mass.shape[0]} unknowns, method {result.method}; median CPU seconds of {REPEATS} calls")
    print(f"Go {go:.3f}, Python {python:.3f}: {python / go:.2f} times")


if __name__ == "__main__":
    main()
