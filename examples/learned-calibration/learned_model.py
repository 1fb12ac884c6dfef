"""A calibration that is learned from pairs: for each frequency, a small network from a raw value to the ideal one."""

import json
import warnings
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from gprbed import Collection, InputError, Scenario, Setup

FORMAT = 1
HIDDEN_UNITS = 32
ITERATIONS = 500
WEIGHT_PENALTY = 1e-3
LEAST_SAMPLES = 20
WEAKEST_DIRECTION = 0.01  # of the strongest among the inputs; the linear fit leaves out weaker ones, which are noise
INPUT_MARGIN = 1.25  # on the furthest that an input lay from its mean in training
PLATE_MARGIN = 2.0  # likewise for one instrument's plate, which only noise and drift move
SAME_HZ = 1.0  # drivers round frequencies to whole numbers


def antenna_text(setup: Scenario | Setup) -> str:
    """Return all that describes the antenna, wherever it stands."""
    antenna = setup.antenna.with_materials(setup.palette)
    return json.dumps(antenna.model_dump(mode="json", exclude={"height"}), sort_keys=True)


def network_inputs(raw: np.ndarray, plate: np.ndarray | None) -> np.ndarray:
    """Return the complex inputs by position, frequency and input, from sweeps by position or height and frequency.

    With the plate, all values count from its mean and in units of the difference between two of its heights. That
    takes off a constant and a gain, and leaves the feedback and the antenna's own response to be learned.
    """
    if plate is None:
        return raw[..., None]
    centre = plate.mean(axis=0)
    unit = plate[0] - plate[len(plate) // 2]
    values = (raw - centre) / unit
    standards = np.broadcast_to(((plate - centre) / unit).T, (*raw.shape, len(plate)))
    return np.concatenate([values[..., None], standards], axis=-1)


def _as_reals(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag], axis=-1)


def _fit_frequency(inputs: np.ndarray, ideal: np.ndarray) -> dict[str, np.ndarray]:
    """Return the weights of a linear fit, and of a perceptron that is trained on what the fit leaves."""
    from sklearn.exceptions import ConvergenceWarning  # only training needs scikit-learn
    from sklearn.neural_network import MLPRegressor

    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    scaled = _as_reals((inputs - mean) / spread)
    wanted = _as_reals(ideal[:, None] - ideal.mean())
    linear = np.linalg.lstsq(scaled, wanted, rcond=WEAKEST_DIRECTION)[0]
    left = wanted - scaled @ linear
    network = MLPRegressor(
        hidden_layer_sizes=(HIDDEN_UNITS,),
        activation="tanh",
        solver="lbfgs",
        alpha=WEIGHT_PENALTY,
        max_iter=ITERATIONS,
        tol=0.0,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it always takes all its iterations
        network.fit(scaled, left / left.std())
    return {
        "mean": mean,
        "spread": spread,
        "reach": np.abs(inputs - mean).max(axis=0),
        "linear": linear,
        "hidden": network.coefs_[0],
        "hidden_bias": network.intercepts_[0],
        "output": left.std() * network.coefs_[1],
        "output_bias": left.std() * network.intercepts_[1] + [ideal.mean().real, ideal.mean().imag],
    }


def _training_pairs(samples: Collection) -> dict[str, np.ndarray]:
    """Return the pairs, once they are seen to be of one antenna, one grid and one standard."""
    if len(samples) < LEAST_SAMPLES:
        raise InputError(f"training needs {LEAST_SAMPLES} samples or more, and has {len(samples)}")
    pairs = samples.pairs()
    if "standard_plate" not in pairs or pairs["standard_plate"].shape[1] < 3 or pairs["raw"].shape[-1] > 1:
        raise InputError(f"{samples.folder} needs sweeps of one port, and of a plate at three heights or more")
    pairs["plate_heights"] = pairs.get("standard_plate_z", pairs["standard_plate_y"])
    for name in ("frequency", "plate_heights"):
        if np.ptp(pairs[name], axis=0).any():
            raise InputError(f"the samples of {samples.folder} differ in their {name.replace('_', ' ')}")
    if len({antenna_text(samples.sample(number).scenario) for number in samples.numbers}) > 1:
        raise InputError(f"the samples of {samples.folder} differ in their antenna")
    return pairs


@dataclass(frozen=True)
class Model:
    """The networks of all frequencies, and what they were trained on. The arrays after `frequencies` run along it."""

    antenna: str
    uses_plate: bool  # if not, it holds for one instrument
    plate_heights: np.ndarray  # m
    frequencies: np.ndarray  # Hz
    plate_mean: np.ndarray  # of the raw sweeps, by frequency and height
    plate_reach: np.ndarray  # the furthest that they lay from it
    mean: np.ndarray  # of the inputs
    spread: np.ndarray
    reach: np.ndarray
    linear: np.ndarray
    hidden: np.ndarray
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray

    @classmethod
    def trained(cls, samples: Collection) -> Self:
        """Train on raw and ideal sweeps. Unless all samples share an instrument, the raw plate is an input too."""
        pairs = _training_pairs(samples)
        raw, ideal, plates = (pairs[name][..., 0, 0] for name in ("raw", "ideal", "standard_plate"))
        uses_plate = samples.scenario.bench.instrument is None or "bench.instrument" in samples.scenario.vary
        given = plates if uses_plate else [None] * len(raw)
        inputs = np.concatenate([network_inputs(*sample) for sample in zip(raw, given, strict=True)])
        wanted = np.concatenate(ideal)
        fits = [_fit_frequency(inputs[:, column], wanted[:, column]) for column in range(wanted.shape[1])]
        return cls(
            antenna=antenna_text(samples.sample(samples.numbers[0]).scenario),
            uses_plate=uses_plate,
            plate_heights=pairs["plate_heights"][0],
            frequencies=pairs["frequency"][0],
            plate_mean=plates.mean(axis=0).T,
            plate_reach=np.abs(plates - plates.mean(axis=0)).max(axis=0).T,
            **{name: np.array([fit[name] for fit in fits]) for name in fits[0]},
        )

    def save(self, path: Path) -> None:
        """Write plain arrays, with no pickle among them."""
        np.savez(path, format=FORMAT, **vars(self))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        try:
            with np.load(path, allow_pickle=False) as stored:
                version = int(stored["format"])
                arrays = {field.name: stored[field.name] for field in fields(cls)}
        except OSError as error:
            raise InputError(f"cannot read the model {path}: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, or is no model that this example has trained") from None
        if version != FORMAT:
            raise InputError(f"{path} is a model of format {version}, not {FORMAT}; train it again")
        return cls(**arrays | {"antenna": str(arrays["antenna"]), "uses_plate": bool(arrays["uses_plate"])})

    def columns(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the place of each frequency among the model's. It has learned nothing between them."""
        gaps = np.abs(frequencies[:, None] - self.frequencies)
        if (is_new := gaps.min(axis=1) > SAME_HZ).any():
            first, last = self.frequencies[[0, -1]] / 1e9
            raise InputError(
                f"the model was trained at {len(self.frequencies)} frequencies from {first:g} to {last:g} GHz, and"
                f" {frequencies[is_new][0] / 1e9:g} GHz is none of them; measure on that grid, or train on this one"
            )
        return gaps.argmin(axis=1)

    def check_antenna(self, setup: Scenario | Setup) -> None:
        trained, given = json.loads(self.antenna), json.loads(antenna_text(setup))
        for key in ("kind", *trained):
            if trained[key] != given.get(key):
                raise InputError(
                    f"the model was trained for another antenna, whose {key} is {trained[key]} and not {given.get(key)}"
                )

    def corrected(self, raw: np.ndarray, plate: np.ndarray | None, columns: np.ndarray) -> np.ndarray:
        """Return the ideal values for raw ones by position and frequency."""
        inputs = network_inputs(raw, plate if self.uses_plate else None)
        scaled = _as_reals((inputs - self.mean[columns]) / self.spread[columns])
        hidden = np.tanh(np.einsum("pfi,fih->pfh", scaled, self.hidden[columns]) + self.hidden_bias[columns])
        parts = np.einsum("pfi,fio->pfo", scaled, self.linear[columns]) + self.output_bias[columns]
        parts += np.einsum("pfh,fho->pfo", hidden, self.output[columns])
        return parts[..., 0] + 1j * parts[..., 1]

    def doubts(self, raw: np.ndarray, plate: np.ndarray | None, columns: np.ndarray) -> list[str]:
        """Return the ways in which these raw sweeps are unlike all that it was trained on."""
        if plate is not None and not self.uses_plate:
            departure = np.abs(plate.T - self.plate_mean[columns])
            if (departure > PLATE_MARGIN * self.plate_reach[columns]).any():
                return ["the plate does not read as in training, so the instrument or the antenna is not the same"]
        inputs = network_inputs(raw, plate if self.uses_plate else None)
        is_outside = np.abs(inputs - self.mean[columns]) > INPUT_MARGIN * self.reach[columns]
        if is_outside[..., 1:].any():
            return ["the plate reads as on no bench of the training, so the antenna or its errors are of another kind"]
        if is_outside.any():
            return ["some raw values lie beyond all those of the training, where the network only guesses"]
        return []
