"""What the methods were given, in plain words."""

from typing import Any

from gprbed.harness.data import Estimate
from gprbed.harness.scoring.matching import match, match_distance
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import Scenario
from gprbed.scenarios.beliefs import TABLES, differences

from .page import Section

_TWIN = (
    "They had a scan of exactly the same ground without its targets, which removes all clutter. No field survey has"
    ' such a twin; bench.background = "rescan" or "none" takes it away.'
)
_RESCAN = "They had a scan without the targets, of ground that was dug and refilled and so differs a little."


def _text(value: Any, lacking: str) -> str:
    if value is None or isinstance(value, dict):
        return lacking if value is None else "there"
    return f"{value:.5g}" if isinstance(value, float) else str(value)[:60]


def _errors(scenario: Scenario) -> list[list[str]]:
    def tables(of: Scenario) -> dict[str, Any]:
        return of.replace(materials=of.palette).model_dump(mode="json", include=set(TABLES))

    return [
        [key, _text(belief, "not known of"), _text(true, "absent")]
        for key, belief, true in differences(tables(scenario.believed()), tables(scenario))
    ]


def given_section(outcome: Outcome) -> Section:
    scenario, errors = outcome.scenario, _errors(outcome.scenario)
    if not scenario.scene.layers_known:
        ground = "The methods were told nothing of the layers."
    else:
        ground = (
            "The methods were told the ground as the operator believes it."
            if errors
            else "The methods were told the true ground, exactly."
        )
        if scenario.background().is_seeded:
            ground += " They did not know its irregularities."
    beliefs = (
        "The table lists where that is wrong."
        if errors
        else "They knew the antenna and its height exactly; [assumed] lets the operator be wrong."
    )
    empty = "They had no scan without the targets."
    if outcome.measurement.raw.background is not None:
        empty = _RESCAN if scenario.bench.background == "rescan" else _TWIN
        steps = [step.get("method") for step in outcome.processed.provenance if step["step"] == "background"]
        empty += (
            f" The image was made after removing the {steps[-1]} background instead."
            if steps and steps[-1] != "measured"
            else ""
        )
    table = [["key", "believed", "true"], *errors] if errors else []
    return Section("What the methods were given", f"{ground} {beliefs} {empty}", table)


def matching_text(estimate: Estimate, scenario: Scenario) -> str:
    """Say how estimates were paired with targets, and which were left over."""
    if estimate.targets is None:
        return ""
    found = match(estimate, scenario)
    reach = sorted({f"{1000 * match_distance(scenario, shape):.3g} mm" for shape, _ in found.pairs.values()})
    text = (
        f"An estimate stands for a target if its centre lies within {' or '.join(reach)} of the outline."
        if reach
        else ""
    )
    places = ", ".join("(" + ", ".join(f"{1000 * value:.0f}" for value in each.centre) + ")" for each in found.false)
    if found.missed:
        text += f" Missed: {', '.join(found.missed)}."
    if places:
        text += f" False, in mm: {places}."
    return text
