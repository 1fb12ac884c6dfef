"""A small finite-element solver for a waveguide over a scene. It knows nothing of gprbed but the job file.

Usage: python guide_fem.py JOB.json
"""

import json
import sys
from pathlib import Path

import meshio
import numpy as np
import skfem
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

C0 = 299_792_458.0


def stretch(x, frame, axis):
    """Return the complex stretch of one coordinate, which makes the frame's outer part absorb."""
    lower, upper = frame["lower"][axis], frame["upper"][axis]
    depth = np.maximum(np.maximum(lower - x, x - upper), 0) / (frame["outer_upper"][axis] - upper)
    return 1 + (0.5 - 4.5j) * depth**2


def main(job_file):
    job = json.loads(job_file.read_text(encoding="utf-8"))
    guide, frame, (position,) = job["antenna"], job["mesh"]["frame"], job["positions"]
    source = meshio.read(job_file.parent / job["mesh"]["file"])
    triangles, lines = source.cells_dict["triangle6"], source.cells_dict["line3"]
    mesh = skfem.MeshTri2(source.points[:, :2].T, triangles.T)
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    unknown_at = KDTree(basis.doflocs.T).query(source.points[:, :2])[1]

    def group(name, kind):
        return source.cell_sets_dict.get(name, {}).get(kind, np.zeros(0)).astype(int)

    @skfem.BilinearForm(dtype=complex)
    def stiffness(u, v, w):
        ratio = stretch(w.x[1], frame, 1) / stretch(w.x[0], frame, 0)
        return ratio * u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1] / ratio

    @skfem.BilinearForm(dtype=complex)
    def mass(u, v, w):
        return stretch(w.x[0], frame, 0) * stretch(w.x[1], frame, 1) * u * v

    media, metal = [], [lines[group(name, "line3")].ravel() for name in ("boundary", "antenna.walls")]
    for region in job["regions"]:
        name, material = region["name"], region["material"]
        inside = np.concatenate([group(name, "triangle6"), group(f"{name}.absorber", "triangle6")])
        if material["metal"]:
            metal += [triangles[inside].ravel(), lines[group(name, "line3")].ravel()]
        elif len(inside):
            part = basis.with_elements(inside)
            media.append((material, stiffness.assemble(part) / material["mu_r"], mass.assemble(part)))
    free = np.setdiff1d(np.arange(basis.N), unknown_at[np.concatenate(metal)])

    # The port lets the first mode in and out: ∂u/∂n + jβu = 2jβ·mode.
    (x, y), width, fill = position["point"], guide["width"], guide["fill"]
    port = basis.boundary(lambda p: np.isclose(p[1], y + guide["length"]) & (np.abs(p[0] - x) < width / 2))
    port_mass = skfem.BilinearForm(lambda u, v, w: u * v).assemble(port)
    mode = skfem.LinearForm(lambda v, w: np.cos(np.pi * (w.x[0] - x) / width) * v).assemble(port)

    rows = ["# Hz S RI R 50"]
    for n, frequency in enumerate(job["frequencies_hz"]):

        def permittivity(material, n=n):
            return material["permittivity_re"][n] + 1j * material["permittivity_im"][n]

        k0 = 2 * np.pi * frequency / C0
        admittance = 1j * np.sqrt(k0**2 * fill["mu_r"] * permittivity(fill) - (np.pi / width) ** 2) / fill["mu_r"]
        system = admittance * port_mass + sum(s - k0**2 * permittivity(material) * m for material, s, m in media)
        field = spsolve(system[free][:, free].tocsc(), 2 * admittance * mode[free])
        s11 = mode[free] @ field / (width / 2) - 1
        rows.append(f"{frequency:.9g} {s11.real:.9g} {s11.imag:.9g}")
    (job_file.parent / position["output"]).write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
