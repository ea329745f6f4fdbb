"""Assembles a heat sink with DOLFINx, follows it through a chip's duty cycle, and draws heat_sink.png. Written for DOLFINx 0.5."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from mpi4py import MPI
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import parasine

MM = 1e-3
SIZE = np.array([54, 40, 30]) * MM
BASE, FIN, PITCH, CHIP = 5 * MM, 2 * MM, 13 * MM, 16 * MM
CONDUCTIVITY, CAPACITY = 200.0, 2.4e6  # aluminium, in W/(m K) and J/(m³ K)
TRANSFER, AIR = 10.0, 25.0  # in W/(m² K), and °C
PERIOD = 180
DUTY_CYCLE = [[0, 24], [60, 24], [60, 0], [PERIOD, 0]]  # seconds and watts; a time that comes twice is a jump


def is_metal(x):
    return (x[2] < BASE) | (x[0] % PITCH < FIN)


def is_under_chip(x):
    return np.isclose(x[2], 0) & (abs(x[0] - SIZE[0] / 2) < 0.51 * CHIP) & (abs(x[1] - SIZE[1] / 2) < 0.51 * CHIP)


def matrix_of(form):
    matrix = assemble_matrix(fem.form(form))
    matrix.assemble()
    row_start, columns, values = matrix.getValuesCSR()
    return scipy.sparse.csr_array((values, columns, row_start), shape=matrix.size)


def vector_of(form):
    return assemble_vector(fem.form(form)).array.copy()


# Cut the fins out of a block of tetrahedra.
block = mesh.create_box(MPI.COMM_SELF, [np.zeros(3), SIZE], [54, 10, 12])
cells = np.arange(block.topology.index_map(3).size_local, dtype=np.int32)
sink = mesh.create_submesh(block, 3, cells[is_metal(mesh.compute_midpoints(block, 3, cells).T)])[0]
chip_faces = np.sort(mesh.locate_entities_boundary(sink, 2, is_under_chip))
ds = ufl.Measure("ds", domain=sink, subdomain_data=mesh.meshtags(sink, 2, chip_faces, np.ones_like(chip_faces)))

# u is the rise above the air's temperature.
V = fem.FunctionSpace(sink, ("Lagrange", 1))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
mass = matrix_of(CAPACITY * u * v * ufl.dx)
stiffness = matrix_of(CONDUCTIVITY * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx + TRANSFER * u * v * ds)
chip = vector_of(v * ds(1))
chip /= chip.sum()  # a watt spread over the chip, and also the weights of its mean temperature
points = V.tabulate_dof_coordinates()
tip = np.arange(len(points)) == np.argmin(np.linalg.norm(points - SIZE, axis=1))
loss = vector_of(TRANSFER * v * ds)

with parasine.Solver(
    stiffness, np.linspace(0, 5 * PERIOD, 451), mass=mass, input_load=chip, schedule=DUTY_CYCLE, period=PERIOD,
    sensors=[chip, tip, loss], summarize=True, field_every=30, accuracy=1e-5,
) as solver:
    warming = solver.solve()
    settled = solver.solve(initial="periodic")

print(f"{len(points)} unknowns, solved in {warming.setup_seconds + warming.solve_seconds:.2f} s")
print(f"peak in the first 15 minutes  {AIR + warming.summaries[0].max:.1f} °C, at {warming.summaries[0].time_of_max:.0f} s")
print(f"peak in the long run          {AIR + settled.summaries[0].max:.1f} °C")
print(f"mean loss to the air          {settled.summaries[2].mean:.3f} W")

figure = plt.figure(figsize=(10, 4.5), layout="constrained")
faces = mesh.locate_entities_boundary(sink, 2, lambda x: np.full(x.shape[1], True))
triangles = np.array([fem.locate_dofs_topological(V, 2, [face]) for face in faces])
at_peak = AIR + settled.u[np.searchsorted(settled.t_fields, 60)]
surface = Poly3DCollection(points[triangles], array=at_peak[triangles].mean(axis=1), cmap="plasma", edgecolor="black", linewidth=0.1)
picture = figure.add_subplot(1, 2, 1, projection="3d")
picture.add_collection3d(surface)
picture.set(xlim=(0, SIZE[0]), ylim=(0, SIZE[1]), zlim=(0, SIZE[2]), box_aspect=SIZE, title="At the peak in the long run, from below")
picture.set_axis_off()
picture.view_init(elev=-25, azim=-70)
figure.colorbar(surface, ax=picture, label="°C", shrink=0.8)

curves = figure.add_subplot(1, 2, 2, xlabel="minutes", ylabel="°C", title="24 W for one minute in three")
for sensor, name in enumerate(["chip", "tip of a fin"]):
    curves.plot(warming.t / 60, AIR + warming.sensors[:, sensor], f"C{sensor}", label=name)
    curves.plot(settled.t / 60, AIR + settled.sensors[:, sensor], f"C{sensor}:", label=f"{name}, in the long run")
curves.legend(loc="lower right")
figure.savefig("heat_sink.png")
