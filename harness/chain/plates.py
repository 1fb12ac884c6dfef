"""A user's sweeps over a plate, opened and calibrated for the fit of their antenna."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gprbed.geometries import Antenna
from gprbed.geometries.base import InputError, warn, warn_unused
from gprbed.harness.data import KIT, Survey, finite_survey
from gprbed.harness.files import Data, OpenedData, ReadOptions, open_data, path_of, read_data
from gprbed.harness.files.opening import as_dataset
from gprbed.harness.files.read_options import one_parameter, port_pair
from gprbed.harness.methods.calibration.plate import in_band
from gprbed.harness.methods.calibration.standards import FREE_SPACE, PLATE
from gprbed.harness.methods.calibration.twin.shapes import AntennaFacts, PlateSweeps, TwoPorts
from gprbed.harness.numerics.sampling import same_samples
from gprbed.solvers.jobs.job import Job

from .stages import calibrate_data

Named = tuple[str, Survey]
_NO_TRANSMISSION = 1e-3  # of the plate's echo in S11, under which that in S21 is only leakage
_BARE_SHARE = -1.0  # the magnetic share of a bare electric current


@dataclass(frozen=True)
class OpenedPlates:
    sweeps: PlateSweeps
    names: list[str]  # of each sweep, for messages
    is_transmission: bool | None  # None for one-port data, which may be either
    impedance: float  # Ω
    antenna: Antenna | None  # that of the dataset's scenario


def _read(data: Data, argument: str, height: float | None = None) -> Named:
    name = str(path_of(data) or argument)
    survey = read_data(path_of(data) or as_dataset(data, argument).survey, ReadOptions(), place=False)
    return name, survey if height is None else survey.at_height(height)


def _own_standards(
    dataset: OpenedData | None, plates: list[Named], sky: list[Named]
) -> tuple[list[Named], list[Named]]:
    """Return the plates and the sweep in free space, each from the dataset unless it is given."""
    standards = dataset.standards if dataset else {}
    if not plates and PLATE not in standards:
        held = f"{dataset.name} has no standard {PLATE!r}" if dataset else "no plate is given"
        raise InputError(f"{held}; name the sweeps over the plate, each as --plate FILE:HEIGHT")
    plates = plates or [("the dataset's plate", standards[PLATE])]
    if not sky and FREE_SPACE in standards:
        if same_samples(standards[FREE_SPACE].frequencies, plates[0][1].frequencies):
            return plates, [("the dataset's free space", standards[FREE_SPACE])]
        warn(f"the standard {FREE_SPACE!r} is left out, as it was measured on other frequencies than the plate")
    return plates, sky


def _check_alike(sweeps: Sequence[Named]) -> None:
    """Refuse a sweep whose frequencies or ports are not those of most."""
    for name, survey in sweeps:
        if not survey.is_spectral or survey.total.shape[2:] not in ((1, 1), (2, 2)):
            raise InputError(f"{name} must hold sweeps by frequency, of one port or two")
        if not np.isfinite(survey.total).all() or (np.diff(survey.frequencies) <= 0).any():
            raise InputError(f"{name} must hold finite values at rising frequencies")

    def alike(one: Survey, other: Survey) -> bool:
        return one.ports == other.ports and same_samples(one.frequencies, other.frequencies)

    def grid(survey: Survey) -> str:
        frequencies = survey.frequencies / 1e9
        return f"{len(frequencies)} frequencies from {frequencies[0]:.9g} to {frequencies[-1]:.9g} GHz"

    usual_name, usual = max(sweeps, key=lambda named: sum(alike(named[1], other) for _, other in sweeps))
    for name, survey in sweeps:
        if survey.ports != usual.ports:
            raise InputError(
                f"{name} has {survey.ports} port(s), but {usual_name} has {usual.ports}; is it another antenna's?"
            )
        if not alike(survey, usual):
            raise InputError(
                f"{name} is on another frequency grid: it has {grid(survey)}, and {usual_name} has {grid(usual)};"
                " measure all alike"
            )
        if survey.header.reference_ohm[0] != usual.header.reference_ohm[0]:
            raise InputError(f"{name} and {usual_name} have different reference resistances")


def _calibrated(survey: Survey, dataset: OpenedData | None, parameter: str | None) -> Survey:
    """Return a sweep without the VNA's errors, if the dataset has a kit that can remove them."""
    kit = {name: sweep for name, sweep in dataset.standards.items() if name in KIT} if dataset else {}
    if dataset and "short" in kit and (survey.ports == 1 or "thru" in kit):
        bare = OpenedData(None, survey, ReadOptions(), None, dataset.settings, {}, None, kit)
        survey = calibrate_data(bare, ["solt" if survey.ports == 2 else "sol"], Job()).survey
    return one_parameter(survey, parameter) if parameter else survey


def _check_transmission(plates: np.ndarray) -> None:
    echoes = np.linalg.norm(plates - plates.mean(axis=0), axis=(0, 1))
    if echoes[-1, 0] < _NO_TRANSMISSION * echoes.max():
        raise InputError("the plate's echo is not in S21, as a pair's is; for one antenna, give --parameter S11")


def open_plates(
    data: "Data | None",
    plates: Sequence[tuple[Data, float | None]],
    background: "Data | None",
    parameter: str | None,
    band: tuple[float, ...] | None,
) -> OpenedPlates:
    """Return the sweeps at their heights in m, within a band in Hz. Of two ports, they are S21 or `parameter`."""
    dataset = None if data is None else open_data(data)
    over_plate = [_read(sweep, f"plates[{number}]", height) for number, (sweep, height) in enumerate(plates)]
    over_plate, sky = _own_standards(
        dataset, over_plate, [] if background is None else [_read(background, "background")]
    )
    _check_alike([*over_plate, *sky])
    first = over_plate[0][1]
    receiver, transmitter = port_pair(parameter, first) if parameter else (first.ports, 1)
    surveys = [finite_survey(_calibrated(survey, dataset, parameter)) for _, survey in over_plate]
    values, frequencies = np.concatenate([survey.total for survey in surveys]), surveys[0].frequencies
    _check_transmission(values)
    kept = in_band(frequencies, (band[0], band[1]) if band else None)
    own = _calibrated(sky[0][1], dataset, parameter).total[:, kept].mean(axis=0) if sky else None
    two_ports = TwoPorts(values[:, kept], own) if own is not None and own.shape[-1] == 2 else None
    heights = np.concatenate([survey.positions[:, -1] for survey in surveys])
    return OpenedPlates(
        PlateSweeps(
            frequencies[kept], heights, values[:, kept, -1, 0], None if own is None else own[:, -1, 0], two_ports
        ),
        [name for name, survey in over_plate for _ in survey.total],
        receiver != transmitter if first.ports == 2 else None,
        first.header.reference_ohm[0],
        dataset.scenario.believed().antenna if dataset and dataset.scenario else None,
    )


def _facts_of(antenna: Antenna) -> AntennaFacts:
    """Return what a scenario states of its antenna."""
    if antenna.dimensions != 3:
        raise InputError(f"the dataset's {antenna.kind} antenna is 2-D, and only a 3-D antenna has an equivalent")
    transmit, receive = np.abs(antenna.directions())
    separation, *aside = antenna.baseline
    if any(aside) or not np.array_equal(transmit, receive) or transmit[:2].max() != 1 or antenna.reads_magnetic:
        raise InputError("the fit takes one level antenna, or two alike in a row along x, polarised along x or y")
    width, breadth, _ = antenna.size.tolist()
    width -= abs(separation)
    share = AntennaFacts.magnetic_share if antenna.magnetic_share is None else antenna.magnetic_share
    if antenna.currents:
        share = _BARE_SHARE
    return AntennaFacts(
        antenna.is_pair,
        (width, breadth) if min(width, breadth) > 0 else None,
        abs(separation) or None,
        share,
        "x" if transmit[0] else "y",
    )


def antenna_facts(
    opened: OpenedPlates,
    size: tuple[float, ...] | None,
    separation: float | None,
    polarisation: Literal["x", "y"] | None,
    magnetic_share: float | None,
) -> AntennaFacts:
    """Return what is stated of the antenna, and for the rest what the dataset's scenario says."""
    known = _facts_of(opened.antenna) if opened.antenna else AntennaFacts()
    is_pair = opened.is_transmission
    if is_pair is None:
        is_pair = known.is_pair or separation is not None
    if not is_pair:
        warn_unused("a reflection is of one antenna", separation=separation)
    facts = replace(
        known,
        is_pair=is_pair,
        size=(size[0], size[1]) if size else known.size,
        separation=(separation or known.separation) if is_pair else None,
        magnetic_share=known.magnetic_share if magnetic_share is None else magnetic_share,
        polarisation=polarisation or known.polarisation,
    )
    if facts.is_pair and facts.separation is None:
        warn("the pair's separation is guessed from the plates, which show it poorly; give --separation")
    if facts.size is None and facts.magnetic_share != _BARE_SHARE:
        warn("the aperture's size is guessed, so a buried body's echo may be further off than stated; give --size")
    return facts
