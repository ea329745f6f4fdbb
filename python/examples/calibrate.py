"""Finds the conductivities of a wall's two layers from a day of thermometer readings, by scipy.optimize and adjoint gradients."""

import numpy as np
import scipy.optimize
import scipy.sparse

import parasine

HOUR = 3600
CELL = 0.0025  # m
# From the outside: 8 cm of insulation, and 4 cm of plaster.
NAMES = ["insulation", "plaster"]
LAYER_OF_CELL = np.repeat([0, 1], [32, 16])
CAPACITIES = np.array([5e4, 1.2e6])  # J/(m³ K)
TRUE_CONDUCTIVITIES = np.array([0.04, 0.7])  # W/(m K)
THERMOMETERS = [16, 32, 48]
NOISE = 0.02  # K

# Linear elements. A = k_0 A_0 + k_1 A_1, so the conductivities are the weights of the layers' matrices.
cells = len(LAYER_OF_CELL)
differences = scipy.sparse.diags([-1.0, 1.0], [0, 1], (cells, cells + 1))
layers = [differences.T @ scipy.sparse.diags((LAYER_OF_CELL == layer) / CELL) @ differences for layer in (0, 1)]
mass = scipy.sparse.diags(abs(differences.T) @ CAPACITIES[LAYER_OF_CELL] * CELL / 2)

# The outside follows the weather, and a heating foil gives the inside 50 W/m² for six hours.
times = np.linspace(0, 24 * HOUR, 145)
foil = np.zeros(cells + 1)
foil[-1] = 50

with parasine.Solver(
    layers, times, mass=mass, weights=TRUE_CONDUCTIVITIES, initial=15, sensors=THERMOMETERS, field_every=None,
    fixed=[0], fixed_values=lambda t: 15 + 10 * np.sin(2 * np.pi * t / (24 * HOUR)),
    load=lambda t: foil * (t <= 6 * HOUR),
) as solver:
    readings = np.random.default_rng(1).normal(solver.solve().sensors, NOISE)

    def misfit(step, t, u):
        """Return a step's share of the sum of squares, and its derivative by u."""
        residual = u[THERMOMETERS] - readings[step]
        by_u = np.zeros_like(u)
        by_u[THERMOMETERS] = 2 * residual
        return residual @ residual, by_u

    def value_and_gradient(logarithms):
        """Logarithms keep the conductivities positive, and give both the same scale."""
        conductivities = np.exp(logarithms)
        solver.update(weights=conductivities)
        gradient = solver.gradient(misfit)
        return gradient.value, gradient.by_weights.sum(axis=0) * conductivities

    fit = scipy.optimize.minimize(value_and_gradient, np.log([0.2, 0.2]), jac=True, method="L-BFGS-B", bounds=[np.log([0.01, 10])] * 2)

for name, found, true in zip(NAMES, np.exp(fit.x), TRUE_CONDUCTIVITIES):
    print(f"{name:10} {found:.4f} W/(m K), truly {true}")
print(f"{fit.nfev} gradients; the readings are missed by {np.sqrt(fit.fun / readings.size):.3f} K")
