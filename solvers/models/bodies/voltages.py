"""The voltages at an antenna's ports by time, from its waves at real frequencies, and the outputs that they give."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import h5py
import numpy as np
import scipy
from scipy.interpolate import make_interp_spline

from gprbed.geometries.antennas.drawings import DrawnPort
from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named

from ...fem.fast.transient import Drive
from ...numerics.fourier import ramp
from ..antennas import PlacedAntenna, samples_of, waveform_of
from ..model import ModelRun

Shares = Callable[[Reals], Complexes]  # from frequencies to voltages over the generator's, by run, frequency and port
_PERIODS = (2, 4, 8)  # in time windows; the next is tried while the echoes still ring
_OWN_PERIODS = 8
_FADED_PARTS = 4  # the last of so many parts of a trace is faded out before its spectrum is judged
_LATE = (0.65, 0.9)  # the part of a period in which the traces must have died away
_RINGING = 0.003  # of a trace's norm, that this part may hold
_TAIL = 0.01  # of the far field's norm, that lies above the band
_FADE = 0.3  # of the band's width, over which the response fades out beyond it
_LOWEST = 1 / 100  # of the band's top; below that the response is interpolated through zero frequency
_LINE_CELLS = 5.25  # that a wave travels in gprMax's line from its injector to the antenna
_TOOLBOX_PULSE = "GSSI_400MHz_pulse.txt"  # it ends in zeros, so that its extrapolation is zero too


def generator_of(feed: HashCommand, run: ModelRun) -> tuple[Drive, HashCommand]:
    """Return the generator's voltage behind the feed's resistance, and the command of its waveform."""
    domain = run.domain
    is_timed = feed.words[7:] and feed.words[6][0] in "0123456789.+"
    feed = replace(feed, words=feed.words[: 8 if is_timed else 6])  # the rest names the port
    commands = [
        replace(each, words=each.words[:1]) if each.words and each.words[0].endswith(_TOOLBOX_PULSE) else each
        for each in commands_named(run.setting, "waveform", "excitation_file")
    ]
    samples, delay = samples_of(feed, commands, domain)[None], domain.step / 2
    if feed.name == "transmission_line":  # its waveform is the incident wave, and its cells are √3 steps long
        samples, delay = 2 * samples, delay + _LINE_CELLS * np.sqrt(3) * domain.step
    return Drive(samples, domain.step, delay, dimensions=3), waveform_of(feed, commands)[1]


def band_of(generator: Drive, limit: float) -> tuple[float, float]:
    """Return the frequencies in Hz, up to a limit, between which the traces need the antenna's response."""
    needed = generator.frequencies()[generator.band(_TAIL) - 1].real
    highest = float(f"{min(needed, limit):.2g}")
    return float(f"{_LOWEST * highest:.2g}"), highest


def shares_of_generator(waves: Complexes, ports: Sequence[DrawnPort]) -> Complexes:
    """Return each port's voltage over the generator's, from the waves that the first port sends to each (last axis)."""
    resistances = [port.resistance for port in ports if port.resistance]
    if len(resistances) < len(ports):  # a receiver without a load, whose wave is its voltage
        return waves
    return np.asarray((waves + np.eye(len(ports))[0]) * np.sqrt(np.divide(resistances, resistances[0])) / 2)


def _over_all_frequencies(shares: Complexes, frequencies: Reals, step: float) -> Complexes:
    """Return values (last axis) from zero frequency on, in this step, until they have faded out."""
    mirrored = np.concatenate([shares[..., ::-1].conj(), shares], axis=-1)
    spline = make_interp_spline(np.append(-frequencies[::-1], frequencies), mirrored, k=3, axis=-1)
    below = spline(step * np.arange(round(frequencies[0] / step)))
    spare = max(1, round(_FADE * frequencies[-1] / step))
    turn = np.exp(1j * np.angle(shares[..., -1:] * shares[..., -2:-1].conj()))  # the phase goes on as it did
    ahead = np.arange(1, spare + 1)
    return np.concatenate([below, shares, shares[..., -1:] * turn**ahead * ramp(1 - ahead / spare)], axis=-1)


@dataclass(frozen=True)
class PortVoltages:
    """In V, by run, port and time step. Beside them is the generator's own voltage."""

    ports: Reals
    generator: Reals
    ringing: float  # the share of a trace that comes so late that it may fold back into it
    beyond: float  # the share that lies above the band, where the response is only carried on


def frequencies_of(generator: Drive, band: tuple[float, float], periods: int = _PERIODS[0]) -> Reals:
    """Return the frequencies in Hz within the band, for traces that repeat after so many time windows."""
    step = 1 / (periods * generator.window)
    return step * np.arange(np.ceil(band[0] / step), np.floor(band[1] / step) + 1)


def _late(count: int) -> slice:
    return slice(round(_LATE[0] * count), round(_LATE[1] * count))


def _periodic(shares_at: Shares, generator: Drive, band: tuple[float, float], periods: int) -> Reals:
    """Return one period of the traces by run, port and time step."""
    count = periods * generator.currents.shape[1]
    frequencies = frequencies_of(generator, band, periods)
    pulse = _pulse_spectrum(generator, count)
    step = 1 / (periods * generator.window)
    shares = _over_all_frequencies(shares_at(frequencies).swapaxes(1, 2), frequencies, step)[..., : len(pulse)]
    traces = scipy.fft.irfft(shares * pulse[: shares.shape[-1]], count)
    return np.asarray(
        traces - traces[..., _late(count)].mean(axis=-1, keepdims=True)
    )  # they end at 0, which sets the mean


def _pulse_spectrum(generator: Drive, count: int) -> Complexes:
    frequencies = np.fft.rfftfreq(count, generator.step)
    return np.asarray(
        scipy.fft.rfft(generator.currents[0], count) * np.exp(-2j * np.pi * frequencies * generator.delay)
    )


def port_voltages(own_at: Shares, echoes_at: Shares, generator: Drive, band: tuple[float, float]) -> PortVoltages:
    """Return the traces of the antenna's own shares and of what the scene adds.

    The antenna's own cost nothing and may ebb slowly, so they get the longest period.
    """
    steps = generator.currents.shape[1]
    own = _periodic(own_at, generator, band, _OWN_PERIODS)
    for periods in _PERIODS:
        echoes = _periodic(echoes_at, generator, band, periods)
        received = own[:, -1, : echoes.shape[-1]] + echoes[:, -1]
        late = np.linalg.norm(echoes[:, -1, _late(echoes.shape[-1])]) / np.linalg.norm(received)
        if late <= _RINGING:
            break
    own_late = np.linalg.norm(own[0, -1, _late(own.shape[-1])]) * np.sqrt(len(received)) / np.linalg.norm(received)
    spectra = scipy.fft.rfft(received * ramp(np.linspace(_FADED_PARTS, 0, received.shape[-1])))
    is_beyond = np.fft.rfftfreq(received.shape[-1], generator.step) > band[1]
    beyond = np.linalg.norm(spectra[:, is_beyond]) / np.linalg.norm(spectra)
    voltage = scipy.fft.irfft(_pulse_spectrum(generator, own.shape[-1]), own.shape[-1])[:steps]
    return PortVoltages(own[..., :steps] + echoes[..., :steps], voltage, float(max(late, own_late)), float(beyond))


def port_of(receiver: PlacedAntenna, ports: Sequence[DrawnPort], anchor: Integers) -> int:
    """Return the number of the port that lies nearest to a receiver."""
    return int(np.argmin([np.abs(receiver.node - anchor - port.node).sum() for port in ports]))


def port_groups(run: ModelRun, feeds: Sequence[HashCommand]) -> list[str]:
    """Return the name of each feed's group in gprMax's output."""
    names = []
    for feed in feeds:
        number = 1 + commands_named(run.placing, feed.name).index(feed)
        if feed.name == "transmission_line":
            names.append(f"tls/tl{number}")
        else:
            is_named = len(feed.words) >= 10 and feed.words[8].isidentifier()
            names.append(f"ports/{feed.words[8] if is_named else f'port{number}'}")
    return names


def feed_output(groups: Sequence[str], positions: Reals, voltages: Reals, generator: Reals) -> bytes:
    """Return one run's file with the feeds' voltages, sampled as gprMax samples them."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for number, name in enumerate(groups):
            group = file.create_group(name)
            group.attrs["Position"] = positions[number]
            own = generator * (number == 0)
            if name.startswith("tls/"):  # at whole steps, and then a zero
                series = {"Vinc": np.append(own / 2, 0), "Vtotal": np.append(voltages[number], 0)}
            else:  # between the steps
                pairs = {"Vgenerator": own, "Vtotal": voltages[number]}
                series = {field: (values[1:] + values[:-1]) / 2 for field, values in pairs.items()}
            for field, values in series.items():
                group[field] = values.astype(np.float32)
    return content.getvalue()
