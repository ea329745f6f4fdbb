# Follows the SciPy recipe of docs/export.md, and prints how far its result is from a plain loop.
from scipy.sparse.linalg import spsolve

dt = 0.5 / 50
system = (M + dt * A).tolil()
system[[0, n - 1], :] = 0
system[0, 0] = system[n - 1, n - 1] = 1
steps = [np.full(n, 20.0)]
for _ in range(50):
    rhs = M @ steps[-1] + dt * b
    rhs[0], rhs[-1] = 100, 20
    steps.append(spsolve(system.tocsc(), rhs))

print("difference %.2g" % (abs(U - steps).max() / np.ptp(steps)))
