"""Looking at a gprMax model without running it: which solver takes it, why, and at what cost."""

from pathlib import Path
from typing import Any

from gprbed.geometries.base import warn
from gprbed.scenarios import Scenario
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError
from gprbed.solvers.interface import Cost
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.models.bodies.model import BodyModel
from gprbed.solvers.models.dipoles.grid_warnings import warn_of_ends
from gprbed.solvers.models.dipoles.model import DipoleModel
from gprbed.solvers.models.model import Model
from gprbed.solvers.models.on_gprmax import gprmax_cost
from gprbed.solvers.models.scope import heading_of

from .models import Ground, ModelRequest, chosen_solver, equivalent_hint, first_ground, first_scenario
from .preview import START_BYTES, START_SECONDS, describe_scenario


def _solving(solver: str, reason: str, cost: Cost) -> dict[str, Any]:
    return {
        "solver": solver,
        "solver_reason": reason,
        "size": cost.size,
        "core_seconds": START_SECONDS + cost.core_seconds,
        "memory_bytes": START_BYTES + cost.memory_bytes,
    }


def _on_fast_path(model: Model, ground: Ground) -> dict[str, Any]:
    """Return what differs from the scenario's own solver and cost. Each ground costs about as much as the first."""
    if isinstance(ground, BodyModel):
        return {"solver_reason": ground.reason}
    if not isinstance(ground, DipoleModel):
        return {}
    warn_of_ends(ground.description.reduction, ground.room)
    cost = ground.cost()
    return _solving("fem", ground.reason, Cost(cost.size, len(model.grounds()) * cost.core_seconds, cost.memory_bytes))


def describe_model(path: Path, request: ModelRequest) -> tuple[Scenario | None, dict[str, Any]]:
    """Return a model's scenario, or a part of it, and its outline and cost. One that needs gprMax has no scenario."""
    model = request.read(path, None)
    solver = chosen_solver(model, request).name
    try:
        ground, count = first_ground(model, request, Job())
    except NeedsGprmaxError as reason:
        if solver == "fem":
            raise
        outline = heading_of(model) | {"workflow": "", "methods": [], "positions": len(model.runs)}
        return None, outline | _solving("gprmax", f"{reason}{equivalent_hint(model, request)}", gprmax_cost(model))
    scenario, left_out = first_scenario(ground, count)
    if left_out:
        warn(f"{path}: a scenario cannot say {left_out}, so only a part is shown")
    facts = describe_scenario(scenario) | {"positions": len(model.runs)}
    if solver == "gprmax":
        return scenario, facts | _solving("gprmax", "solver.name asks for it", gprmax_cost(model))
    return scenario, facts | _on_fast_path(model, ground)
