"""The methods on other people's measurements, beside what is known of them: python benchmarks/measured.py"""

from collections.abc import Iterator

import numpy as np
from markdown_tables import print_table
from scipy.constants import speed_of_light

import gprbed as gb
from gprbed.harness.verification import walls
from gprbed.harness.verification.check import public_data

Result = tuple[str, str, str]  # the data, what is known, and what is found
BARS = 0.07 + 0.203 * np.arange(14)  # m along the slab, model-labelled from its radargram
NEAR = 0.015  # m
PLASTIC_IN_FOAM = "εr 3 ± 0.3 and 15.5 mm, inside εr 1.45 ± 0.15 and 40 mm"
FRESNEL = {
    "dielTM_dec8f": "εr 3 ± 0.3 and a radius of 15 mm",
    "FoamDielIntTM": PLASTIC_IN_FOAM,
    "FoamDielIntTE": PLASTIC_IN_FOAM,
    "rectTM_cent": "a metal bar, whose area gives a radius of 10.1 mm",
}
SAMPLES = (  # the file, what it holds, the guide, the lengths before, of and after the sample, and the usual εr
    ("air.S2P", "air in a WR-90 guide", "WR90", (0, 0.165, 0), "1"),
    ("rexolite.txt", "Rexolite in a coaxial line", "coax", (0, 0.14989, 0), "2.47 to 2.53"),
)


def _with_verdict(found: str, estimate: gb.Estimate) -> str:
    return found if estimate.trusted else f"{found}; not trusted"


def slab() -> Iterator[Result]:
    estimate = gb.find_targets(public_data() / "rebar" / "slab.DZT")
    places = np.array([target.centre[0] for target in estimate.targets])
    found = int((np.abs(places[:, None] - BARS).min(axis=0) < NEAR).sum())
    text = f"{found} bars within {1000 * NEAR:.0f} mm, and {len(places) - found} false ones"
    yield "a concrete slab at 1.6 GHz", f"{len(BARS)} steel bars", _with_verdict(text, estimate)
    low, high = np.array(estimate.velocity_interval) / 1e9
    text = f"{estimate.velocity / 1e9:.3f} m/ns, from {low:.3f} to {high:.3f}"
    yield "its velocity", "its publisher focuses it at 0.090 m/ns", text


def wall_pictures() -> Iterator[Result]:
    for name, start in (("used for tuning", 0), ("kept aside", 1)):
        half = walls.counts()[start::2]
        right, listed, boxes = half.sum(axis=0)
        text = f"{right / boxes:.0%} of them, at a precision of {right / listed:.0%}"
        yield f"walls, {len(half)} pictures {name}", f"{boxes} boxes around bars and pipes", text


def gather() -> Iterator[Result]:
    estimate = gb.find_targets(public_data() / "gather" / "warr.DT1")
    text = f"{estimate.extra['air_wave_m_per_s'] / 1e9:.3f} m/ns"
    known = f"an air wave of {speed_of_light / 1e9:.3f} m/ns"
    yield "a wide-angle gather at 100 MHz", known, _with_verdict(text, estimate)


def _body(target: gb.TargetEstimate) -> str:
    material = "metal" if target.conducting else f"εr {target.eps_r:.2f}"
    return f"{material} and {1000 * target.radius:.1f} mm"


def fresnel() -> Iterator[Result]:
    for name, published in FRESNEL.items():
        estimate = gb.invert_contrast(public_data() / "fresnel" / f"{name}.txt")
        bodies = "; ".join(map(_body, estimate.targets))
        yield f"Institut Fresnel's `{name}`", published, _with_verdict(bodies, estimate)


def samples() -> Iterator[Result]:
    for name, what, guide, lengths, usual in SAMPLES:
        estimate = gb.invert_guide(public_data() / "waveguide" / name, guide=guide, sample=lengths)
        yield what, f"εr {usual}", _with_verdict(f"εr {estimate.layers[0].eps_r:.3f}", estimate)


if __name__ == "__main__":
    print_table(["data", "known", "found"], [*slab(), *wall_pictures(), *gather(), *fresnel(), *samples()])
