"""A solved scene under a radar that is drawn anew, which costs a hundredth of a new sample."""

from gprbed.geometries.base import InputError, stream
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.archive import Arrays

from .bscans import bscan_arrays
from .drawing import Variation
from .sample import Sample

_RADAR_KEYS = ("pulse.", "bench.radar")
_HIGHEST_CENTRE = 0.7  # of the sweep's last frequency


def with_radar(scenario: Scenario, other: Scenario) -> Scenario:
    """Return the scenario with the other's pulse and radar, and their variation."""
    radar = other.bench.radar
    if not (scenario.pulse and other.pulse):
        raise InputError(f"{scenario.name} and {other.name} both need a [pulse], for one to take the other's radar")
    if radar and radar.pulse_spectrum and other.sweep != scenario.sweep:
        raise InputError(f"the bench.radar.pulse_spectrum of {other.name} belongs to another sweep")
    if other.pulse.centre(other.frequencies()) > _HIGHEST_CENTRE * scenario.sweep.stop:
        raise InputError(f"the pulse of {other.name} needs a wider sweep than {scenario.name} was solved for")
    laws = {key: law for key, law in other.vary.items() if key.startswith(_RADAR_KEYS)}
    pulse = other.pulse.replace(window=scenario.pulse.window)
    return scenario.replace(pulse=pulse, bench=scenario.bench.replace(radar=radar), vary=laws)


def radar_variation(scenario: Scenario) -> Variation:
    """Return the variation of the scenario's pulse and radar alone."""
    laws = {key: law for key, law in scenario.vary.items() if key.startswith(_RADAR_KEYS)}
    laws.pop("pulse.window", None)  # a gated sweep holds nothing later than its own
    return Variation.of(scenario.replace(vary=laws, targets={}))


def recording(sample: Sample, radars: Variation, seed: int, take: int, window: float) -> Arrays:
    """Return the arrays in time of a sample's scene, under the radar that the seed and the `take` name."""
    draw = radars.draw(int(stream(seed, "recording", sample.scenario.seed).integers(2**62)), take)
    if draw.scenario is None:
        raise InputError(f"[vary] gives no possible radar: {draw.problem}")
    own, pulse = sample.scenario, draw.scenario.pulse
    changes = {
        "bench": own.bench.model_copy(update={"radar": draw.scenario.bench.radar}),
        "pulse": pulse and own.pulse and pulse.replace(window=own.pulse.window),
        "seed": draw.seed,
    }
    made = bscan_arrays(own.model_copy(update=changes), sample.ideal, sample.true_terms, window, True)
    return {name: values for name, (_, values, _) in made.items()}
