"""The page's changes to a scenario. The page sees and sends only the tables that it edits, and the rest is kept."""

import json
import tomllib
from collections.abc import Iterator
from typing import Any

import gprbed as gb

from .messages import Message
from .scenes import Tables, centre_frequency, tables_of, window_of

Changed = tuple[gb.Scenario, list[str]]  # the scenario, and what else had to change in it
_NAMED = ("materials", "layers", "targets")  # lists on the page, as its objects would sort names that are numbers
_HAS_A_FIELD = {
    "materials": {"eps_r", "sigma", "metal", "soil"},
    "layers": {"material", "thickness"},
    "targets": {"centre", "material", "radius", "wall", "fill", "size", "width", "thickness", "tilt", "vertices"},
    "antenna": {"height", "offset", "direction", "model"},
    "scan": {"x"},
    "pulse": {"shape", "frequency", "window"},
    "radar": {"noise", "ringing", "wow", "jitter", "spacing", "coupling", "shielding_db", "clipping"},
}
_LISTED_BY_KEY = ("scene", "structures", "solver")
_LONGEST_VALUE = 60  # characters that are shown


def editable_tables(scenario: gb.Scenario) -> Message:
    tables = tables_of(scenario)
    named = {key: [{"name": name} | table for name, table in tables[key].items()] for key in _NAMED}
    plain = {key: tables.get(key, {}) for key in ("antenna", "scan", "pulse")}
    return named | plain | {"faults": tables["bench"].get("radar", {})}


def _follow_the_pulse(before: gb.Scenario, tables: Tables) -> list[str]:
    """Complete a changed pulse, and let the sweep follow from it. Dipoles get a pulse that leaves no charge."""
    pulse, old = tables.pop("pulse"), tables_of(before).get("pulse", {})
    was_dipole, is_dipole = before.antenna.is_dipole_pair, tables["antenna"].get("kind") == "dipole"
    if pulse:
        tables["pulse"] = pulse
        was_tied = was_dipole and old.get("low_cut") == old.get("frequency") and "low_cut" in old
        if was_tied:
            pulse.pop("low_cut", None)
        if is_dipole and (was_tied or not was_dipole) and "frequency" in pulse:
            pulse.setdefault("low_cut", pulse["frequency"])
    if all(pulse.get(key) == old.get(key) for key in ("shape", "frequency", "window")):
        return []
    pulse.setdefault("window", window_of(before))
    if "samples" not in pulse:
        pulse.setdefault("frequency", centre_frequency(before))
    had_own_sweep = tables.pop("sweep", None)
    return ["The sweep now follows from the pulse, in place of the scenario's own."] if had_own_sweep else []


def _forget_deleted(before: gb.Scenario, tables: Tables) -> list[str]:
    """Take out of `[vary]` the keys of targets and layers that are gone."""
    gone = [(key, name) for key in ("layers", "targets") for name in getattr(before, key) if name not in tables[key]]
    starts = tuple(f"{key}.{spelt}." for key, name in gone for spelt in (name, f'"{name}"'))
    dropped = [key for key in tables["vary"] if f"{key}.".startswith(starts)]
    tables["vary"] = {key: law for key, law in tables["vary"].items() if key not in dropped}
    return [f"[vary] no longer has {', '.join(dropped)}."] if dropped else []


def with_edit(before: gb.Scenario, edited: Message) -> Changed:
    """Return the scenario with the page's tables in place of its own."""
    tables = tables_of(before)
    for key in _NAMED:
        tables[key] = {entry["name"]: {k: v for k, v in entry.items() if k != "name"} for entry in edited[key]}
    tables |= {key: dict(edited[key]) for key in ("antenna", "scan", "pulse")}
    if edited["faults"] or "radar" in tables["bench"]:
        tables["bench"]["radar"] = edited["faults"]
    notes = _follow_the_pulse(before, tables) + _forget_deleted(before, tables)
    return gb.load_scenario(tables), notes


def with_setting(before: gb.Scenario, setting: str) -> Changed:
    """Return the scenario with one KEY = VALUE, as `--set` takes it."""
    key, _, text = (part.strip() for part in setting.partition("="))
    if not (key and text):
        raise gb.InputError("write KEY = VALUE, such as seed = 3")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    return gb.load_scenario(before, {key: value}), []


def without_key(before: gb.Scenario, path: list[str]) -> Changed:
    tables = table = tables_of(before)
    for name in path[:-1]:
        table = table.get(name, {})
    table.pop(path[-1], None)
    return gb.load_scenario(tables), []


def _without_a_field(scenario: gb.Scenario) -> Iterator[tuple[list[str], Any]]:
    given = scenario.model_dump(mode="json", exclude_none=True, exclude_defaults=True, exclude={"name", "description"})
    if scenario.sweep_follows_pulse:
        del given["sweep"]
    tables = [([key, name], key, table) for key in _NAMED for name, table in given.pop(key, {}).items()]
    tables += [([key], key, given.pop(key, {})) for key in ("antenna", "scan", "pulse", *_LISTED_BY_KEY)]
    bench = given.pop("bench", {})
    tables += [(["bench", "radar"], "radar", bench.pop("radar", {})), (["bench"], "bench", bench)]
    for path, kind, table in [*tables, ([], "", given)]:
        yield from (([*path, key], value) for key, value in table.items() if key not in _HAS_A_FIELD.get(kind, ()))


def kept_keys(scenario: gb.Scenario) -> list[Message]:
    """Return what the scenario holds beside the page's fields."""
    kept = []
    for path, value in _without_a_field(scenario):
        text = json.dumps(value, ensure_ascii=False)
        kept.append({"path": path, "value": text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"})
    return kept
