#!/usr/bin/python3
"""Draws docs/solution.png: a heat sink warming up, solved by parasine and cut open by VTK.

Usage: scripts/solution-picture.py PARASINE PICTURE.png
It needs Debian's python3-scipy and python3-vtk9, but no display.
"""
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import scipy.sparse
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

CELL = 1e-3  # metres
CONDUCTIVITY, CAPACITY, COOLING, POWER, AIR = 160, 2.43e6, 60, 90, 20  # aluminium under a fan, in SI units and °C
END, STEPS, SHOWN = 120, 240, (8, 32, 120)  # seconds
CUT = 0.0305  # the y of the cut, through the chip

# The picture is drawn at twice its size, to smooth the edges.
PANEL, HEIGHT, KEY, SCALE = 920, 760, 200, 11000
LEVELS = np.arange(20, 91, 2.5)
RAMP = [(55, 90, 175), (70, 155, 210), (130, 200, 200), (250, 230, 140), (245, 140, 60), (190, 30, 40)]


def write_model(folder):
    """Writes trilinear elements for a base with nine fins, which a chip heats from below."""
    solid = np.zeros((66, 64, 30), bool)
    solid[:, :, :5] = True
    solid[np.arange(66) % 8 < 2] = True
    corners = np.array([(k & 1, k >> 1 & 1, k >> 2) for k in range(8)])
    voxels = np.argwhere(solid)
    grid = np.add(solid.shape, 1)
    used, cells = np.unique(np.ravel_multi_index((voxels[:, None] + corners).reshape(-1, 3).T, grid), return_inverse=True)
    cells, nodes = cells.reshape(-1, 8), len(used)

    def assemble(local):
        entries = np.tile(local.ravel(), len(cells)), (cells.repeat(8, 1).ravel(), np.tile(cells, 8).ravel())
        return scipy.sparse.csr_matrix(entries, (nodes, nodes))

    def face_areas(chosen, axis, side):
        return np.bincount(cells[chosen][:, corners[:, axis] == side].ravel(), minlength=nodes) * CELL**2 / 4

    cooled, padded = np.zeros(nodes), np.pad(solid, 1)
    for axis, side in (0, 0), (0, 1), (1, 0), (1, 1), (2, 1):
        cooled += face_areas(~padded[tuple((voxels + 1 + (2 * side - 1) * np.eye(3, dtype=int)[axis]).T)], axis, side)
    chip = face_areas((abs(voxels - (26.5, 30.5, 0)) < (7, 7, 1)).all(1), 2, 0)

    m, k = np.array([[2, 1], [1, 2]]) * CELL / 6, np.array([[1, -1], [-1, 1]]) / CELL
    conduction = sum(reduce(np.kron, factors) for factors in ((k, m, m), (m, k, m), (m, m, k)))
    scipy.sparse.save_npz(folder / "M.npz", assemble(CAPACITY * reduce(np.kron, (m, m, m))), False)
    scipy.sparse.save_npz(folder / "A.npz", assemble(CONDUCTIVITY * conduction) + scipy.sparse.diags(COOLING * cooled), False)
    np.save(folder / "b.npy", POWER * chip / chip.sum() + COOLING * AIR * cooled)
    np.save(folder / "xyz.npy", CELL * np.transpose(np.unravel_index(used, grid)))
    np.save(folder / "cells.npy", cells)


def cut_open(frame):
    """Returns the corners of the triangles on the surface of what lies behind the cut, and u at each."""
    reader, plane = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkPlane()
    reader.SetFileName(str(frame))
    plane.SetOrigin(0, CUT, 0)
    plane.SetNormal(0, 1, 0)
    clip, last = vtk.vtkTableBasedClipDataSet(), reader
    clip.SetClipFunction(plane)
    for stage in clip, vtk.vtkDataSetSurfaceFilter(), vtk.vtkTriangleFilter():
        stage.SetInputConnection(last.GetOutputPort())
        last = stage
    last.Update()
    surface = last.GetOutput()
    triangles = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return vtk_to_numpy(surface.GetPoints().GetData())[triangles], vtk_to_numpy(surface.GetPointData().GetArray("u"))[triangles]


def colour(u):
    share = np.digitize(u, LEVELS[1:-1]) / (len(LEVELS) - 2)
    return np.stack([np.interp(share, np.linspace(0, 1, len(RAMP)), channel) for channel in zip(*RAMP)], -1)


def draw(panel, points, u):
    """Paints the triangles that face the eye, with the farthest pixels first."""
    eye = np.array([0.42, -0.8, 0.43])
    right = np.cross((0, 0, 1), eye) / np.hypot(*eye[:2])
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    seen = normals @ eye > 0.01
    view, u, light = points[seen] @ np.array([right, np.cross(eye, right), eye]).T * SCALE, u[seen], abs(normals[seen]) @ (0.72, 1, 0.88)
    view += (PANEL / 2, HEIGHT / 2 - 40, 0) - (view.min((0, 1)) + view.max((0, 1))) / 2
    to_weights = np.linalg.inv(np.dstack([view[..., :2], np.ones(u.shape)]))
    origin, found = view[..., :2].min(1).astype(int), []
    for offset in np.ndindex(*np.ptp(view[..., :2], axis=1).max(0).astype(int) + 2):
        pixel = origin + offset
        weights = np.einsum("ti,tij->tj", pixel, to_weights[:, :2]) + to_weights[:, 2]
        found.append(np.c_[pixel, (weights * view[..., 2]).sum(1), (weights * u).sum(1), light][weights.min(1) > -1e-6])
    found = np.concatenate(found)
    x, y, _, u, light = found[found[:, 2].argsort()].T
    panel[y.astype(int), x.astype(int)] = colour(u) * light[:, None]


def write_text(picture, text, x, y):
    """Centres text at x and y, which count from the lower left."""
    style, image = vtk.vtkTextProperty(), vtk.vtkImageData()
    style.SetFontSize(44)
    size = [0, 0]
    vtk.vtkTextRenderer.GetInstance().RenderString(style, text, image, size, 72)
    ink = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(*image.GetDimensions()[1::-1], 4)[:size[1], :size[0], 3:]
    picture[y - size[1] // 2:, x - size[0] // 2:][:size[1], :size[0]] *= 1 - 0.85 * ink / 255


def write_png(picture, name):
    pixels = picture.reshape(HEIGHT // 2, 2, -1, 2, 3).mean((1, 3)).round().astype(np.uint8)
    image, writer = vtk.vtkImageData(), vtk.vtkPNGWriter()
    image.SetDimensions(*pixels.shape[1::-1], 1)
    image.GetPointData().SetScalars(numpy_to_vtk(pixels.reshape(-1, 3), deep=True))
    writer.SetInputData(image)
    writer.SetFileName(name)
    writer.SetCompressionLevel(9)
    writer.Write()


def main(parasine, name):
    picture = np.full((HEIGHT, len(SHOWN) * PANEL + KEY, 3), 255.0)
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        write_model(folder)
        flags = f"""solve --mass M.npz --stiffness A.npz --load b.npy --initial {AIR} --end {END} --steps {STEPS} --every 8
            --coordinates xyz.npy --elements cells.npy --paraview sink.pvd"""
        subprocess.run([Path(parasine).resolve(), *flags.split()], cwd=folder, check=True)
        frames = {round(float(f.get("timestep"))): f.get("file") for f in ElementTree.parse(folder / "sink.pvd").iter("DataSet")}
        for k, time in enumerate(SHOWN):
            draw(picture[:, k * PANEL:], *cut_open(folder / frames[time]))
            write_text(picture, f"after {time} s", k * PANEL + PANEL // 2, HEIGHT - 60)
    left, bottom, top = len(SHOWN) * PANEL + 20, 90, HEIGHT - 140
    picture[bottom:top, left:left + 40] = colour(np.linspace(LEVELS[0], LEVELS[-1], top - bottom))[:, None]
    for level in LEVELS[::4]:
        write_text(picture, f"{level:g}", left + 90, int(np.interp(level, LEVELS[[0, -1]], (bottom, top))))
    write_text(picture, "°C", left + 50, HEIGHT - 60)
    write_png(picture, name)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
