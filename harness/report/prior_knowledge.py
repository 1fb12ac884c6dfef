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


def _text(value: Any, if_none: str) -> str:
    if value is None:
        return if_none
    if isinstance(value, dict):
        return "there"
    return f"{value:.5g}" if isinstance(value, float) else str(value)[:60]


def _wrong_belief_rows(scenario: Scenario) -> list[list[str]]:
    def tables(of: Scenario) -> dict[str, Any]:
        return of.replace(materials=of.palette).model_dump(mode="json", include=set(TABLES))

    return [
        [key, _text(belief, "not known of"), _text(true, "absent")]
        for key, belief, true in differences(tables(scenario.believed()), tables(scenario))
    ]


def _ground_text(scenario: Scenario, has_wrong_beliefs: bool) -> str:
    if not scenario.scene.layers_known:
        return "The methods were told nothing of the layers."
    if has_wrong_beliefs:
        text = "The methods were told the ground as the operator believes it."
    else:
        text = "The methods were told the true ground, exactly."
    if scenario.background().is_seeded:
        text += " They did not know its irregularities."
    return text


def _background_text(outcome: Outcome) -> str:
    if outcome.measurement.raw.background is None:
        return "They had no scan without the targets."
    text = _RESCAN if outcome.scenario.bench.background == "rescan" else _TWIN
    steps = [step.get("method") for step in outcome.processed.provenance if step["step"] == "background"]
    if steps and steps[-1] != "measured":
        text += f" The image was made after removing the {steps[-1]} background instead."
    return text


def prior_knowledge_section(outcome: Outcome) -> Section:
    wrong_beliefs = _wrong_belief_rows(outcome.scenario)
    ground = _ground_text(outcome.scenario, bool(wrong_beliefs))
    if wrong_beliefs:
        beliefs = "The table lists where that is wrong."
        table = [["key", "believed", "true"], *wrong_beliefs]
    else:
        beliefs = "They knew the antenna and its height exactly; [assumed] lets the operator be wrong."
        table = []
    return Section("What the methods were given", f"{ground} {beliefs} {_background_text(outcome)}", table)


def matching_text(estimate: Estimate, scenario: Scenario) -> str:
    """Say how estimates were paired with targets, and which were left over."""
    if estimate.targets is None:
        return ""
    found = match(estimate, scenario)
    reach = sorted({f"{1000 * match_distance(scenario, shape):.3g} mm" for shape, _ in found.pairs.values()})
    text = ""
    if reach:
        text += f"An estimate stands for a target if its centre lies within {' or '.join(reach)} of the outline."
    if found.missed:
        text += f" Missed: {', '.join(found.missed)}."
    if found.false:
        centres = [", ".join(f"{1000 * value:.0f}" for value in target.centre) for target in found.false]
        places = ", ".join(f"({centre})" for centre in centres)
        text += f" False, in mm: {places}."
    return text
