"""Pictures of finite-element meshes and fields."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.tri import Triangulation

from gprbed.scenarios import Scenario
from gprbed.solvers.fem.layouts import Band
from gprbed.solvers.fem.maps import FieldMap
from gprbed.solvers.fem.scan import whole_problem
from gprbed.solvers.fem.solver import plane_problems, takes_fast_path

from .figures import draw_truth, new_figure, outline

_COLOUR_PERCENTILE = 99.5  # of the field's magnitude, at which the scale ends, as it is singular at a source


def mesh_figure(scenario: Scenario) -> Figure:
    """Return the fast path's first mesh, or that of the scene with the antenna at its first position."""
    if takes_fast_path(scenario):
        fast_problem = plane_problems(scenario)[0]
        mesh, frame = fast_problem.mesh(), fast_problem.frame
    else:
        problem = whole_problem(scenario, Band(scenario.frequencies(), scenario.solver.fem), scenario.positions()[:1])
        mesh, frame = problem.mesh(), problem.layout.frame
    figure, (axes,) = new_figure(height=5.4)
    corners = mesh.triangles[:, :3]
    triangles = Triangulation(mesh.points[:, 0], mesh.points[:, 1], corners)
    axes.tripcolor(triangles, facecolors=mesh.part % 8, cmap="Pastel2", vmin=0, vmax=8, rasterized=True)
    axes.triplot(triangles, color="#333333", linewidth=0.3)
    if frame.absorber:
        size = np.subtract(frame.upper, frame.lower)
        axes.add_patch(Rectangle(frame.lower, *size, fill=False, color="#c62828", label="start of the absorbing layer"))
        axes.legend(loc="upper right", fontsize=8)
    across, up = ("across the axis", "z") if scenario.dimensions == 3 else ("x", "y")
    axes.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)", aspect="equal", title=f"{len(corners):,} curved triangles")
    return figure


def field_figure(field: FieldMap, scenario: Scenario, title: str) -> Figure:
    """Return the magnitude and the real part of each field, outside the absorbing layer."""
    (left, bottom), (right, top) = field.frame.lower, field.frame.upper
    row_height = np.clip(3.9 * (top - bottom) / (right - left) + 0.6, 2, 4.2)  # inches, with the labels
    figure, axes = new_figure(len(field.fields), 2, height=0.7 + len(field.fields) * row_height)
    shown = np.all((field.points >= field.frame.lower) & (field.points <= field.frame.upper), axis=1)
    triangles = Triangulation(field.points[:, 0], field.points[:, 1], field.triangles)
    for row, (name, values) in enumerate(field.fields.items()):
        limit = np.percentile(np.abs(values[shown]), _COLOUR_PERCENTILE) or 1.0
        views = {"|E|": (np.abs(values), "inferno", 0), "Re E": (values.real, "RdBu_r", -limit)}
        for panel, (label, (drawn, colours, lowest)) in zip(axes[2 * row :], views.items(), strict=False):
            painted = panel.tripcolor(triangles, drawn, cmap=colours, vmin=lowest, vmax=limit, shading="gouraud")
            figure.colorbar(painted, label=f"{label} (V/m)", shrink=0.8)
            panel.set(
                xlabel="x (m)", ylabel="y (m)", aspect="equal", title=name, xlim=(left, right), ylim=(bottom, top)
            )
            for part in scenario.background().parts:
                if part.name != "tank":
                    panel.plot(*outline(part).T, color="grey", linewidth=0.6, scalex=False, scaley=False)
            draw_truth(panel, scenario)
    figure.suptitle(title)
    return figure
