# Follows the DOLFINx recipe of docs/export.md, and prints how far its result is from a loop with DOLFINx's own boundary conditions.
from dolfinx.fem.petsc import LinearProblem

dt = 0.5 / 50
previous = fem.Function(V)
previous.x.array[:] = 20
warm = fem.Constant(plate, 20.0)
problem = LinearProblem(
    mass + dt * stiffness,
    previous * v * ufl.dx + dt * source,
    bcs=[fem.dirichletbc(warm, left, V), fem.dirichletbc(20.0, right, V)],
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
)
steps = [previous.x.array.copy()]
for k in range(1, 51):
    warm.value = min(20 + 400 * k * dt, 100)
    previous.x.array[:] = problem.solve().x.array
    steps.append(previous.x.array.copy())

loaded = np.vstack([U, result.x.array])
print("difference %.2g" % (abs(loaded - (steps + steps[-1:])).max() / np.ptp(steps)))
