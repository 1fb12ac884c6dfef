"""What the layered solver takes."""

from collections.abc import Iterator

from gprbed.geometries import Antenna
from gprbed.scenarios import Scenario

_SCOPE = "the layered solver takes a plane wave, a dipole or a line source on flat, uniform layers"


def antenna_refusal(antenna: Antenna) -> str | None:
    """Return why it cannot take an antenna, if so."""
    if antenna.has_body or antenna.ports > 1:
        return f'{_SCOPE}, not antenna.kind = "{antenna.kind}"'
    return None


def _unsupported_features(scenario: Scenario) -> Iterator[str]:
    yield from (f"targets.{name}" for name in scenario.targets)
    yield from (f"structures.{name}" for name in scenario.structures)
    yield from (f"[{name}]" for name in ("box", "tank") if getattr(scenario, name))
    if scenario.scene.edges:
        yield "scene.edges"
    palette, names = scenario.palette, [scenario.scene.medium, scenario.scene.floor]
    for name, layer in scenario.layers.items():
        names += [layer.material, layer.grade_to]
        yield from (f"layers.{name}.{key}" for key in ("roughness", "stones") if getattr(layer, key))
        if layer.grade_to and (palette[layer.material].metal or palette[layer.grade_to].metal):
            yield f"the graded metal of layers.{name}"
    yield from (f"materials.{name}.heterogeneity" for name in names if name and palette[name].heterogeneity)


def scene_refusal(scenario: Scenario) -> str | None:
    """Return why it cannot take a scene, if so."""
    if obstacle := next(_unsupported_features(scenario), None):
        return f"{_SCOPE}, not {obstacle}"
    if scenario.gather and any(layer.variation for layer in scenario.layers.values()):
        return "the layered solver takes a gather only over level layers"
    return None
