"""Velocity and focusing against echoes whose times come from Fermat's principle, searched by brute force."""

import numpy as np

from gprbed.geometries.base import C0, Reals, stream
from gprbed.harness.data import Survey
from gprbed.harness.files import read_survey
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan, migration_operator
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.scenarios import Focusing
from gprbed.solvers.jobs.job import Job

from .check import Check, public_data

FREQUENCY = 5e8
_POINT, _VELOCITY = (0.13, -0.52), 1.1e8
_PROFILE = "radargrams/FILE____032.DZT"
_CROSSINGS = 801  # places on the surface among which the quickest ray is sought


def ricker(times: Reals) -> Reals:
    phase = (np.pi * FREQUENCY * times) ** 2
    return np.asarray((1 - 2 * phase) * np.exp(-phase))


def _least_time(across: Reals, depth: float, height: float, velocity: float) -> Reals:
    crossing = across[:, None] * (np.linspace(0, 1, _CROSSINGS) if height else np.zeros(1))
    return np.min(np.hypot(crossing, height) / C0 + np.hypot(across[:, None] - crossing, depth) / velocity, axis=1)


def point_echoes(
    point: tuple[float, ...], velocity: float, positions: Reals | None = None, height: float = 0.0, offset: float = 0.0
) -> Survey:
    """Return the Ricker echoes of a buried point alone. `positions` are on the ground, by default along 2 m of x."""
    ground = np.linspace(-1, 1, 81)[:, None] if positions is None else positions
    half = np.eye(ground.shape[1])[0] * offset / 2
    legs = (np.linalg.norm(ground + side - point[:-1], axis=1) for side in (half, -half))
    delays = np.sum([_least_time(leg, -point[-1], height, velocity) for leg in legs], axis=0)[:, None]
    times = np.arange(300) * 1e-10
    points = np.column_stack([ground, np.full(len(ground), height)])
    traces = Survey.from_traces(ricker(times - delays) * delays.min() / delays, points, times)
    return Survey(traces.data.assign_attrs(offset_m=offset))


def _position_error(method: str) -> float:
    settings = Focusing.model_validate({"method": method, "velocity": _VELOCITY})
    errors = []
    for height, offset in ((0.0, 0.0), (0.0, 0.2), (0.4, 0.1)):
        image = focus_bscan(point_echoes(_POINT, _VELOCITY, height=height, offset=offset), settings, process=False)
        top = find_targets(Image.of(image), None).extra["tops_m"][0]
        errors.append(np.linalg.norm(np.subtract(top, _POINT)))
    return float(max(errors) * FREQUENCY / _VELOCITY)


def _velocity_error(job: Job) -> float:
    cases = ((0.6e8, 0.0, 0.0), (1.1e8, 0.0, 0.2), (2e8, 0.0, 0.0), (1.1e8, 0.3, 0.1))
    point = Focusing(radius=0.0)  # from a raised antenna, a larger radius looks like a higher velocity
    images = [focus_bscan(point_echoes(_POINT, v, height=h, offset=o), point, process=False) for v, h, o in cases]
    return max(abs(image.attrs["velocity_m_per_s"] / case[0] - 1) for image, case in zip(images, cases, strict=True))


def _dot_test_error(job: Job) -> float:
    """Return by how much ⟨image, M·traces⟩ and ⟨Mᵀ·image, traces⟩ differ for random values, over their usual size."""
    survey, random = point_echoes(_POINT, _VELOCITY, height=0.3, offset=0.1), stream(0, "dot test")
    errors = []
    for settings in (Focusing(method="saft", velocity=_VELOCITY), Focusing(method="fk", velocity=_VELOCITY)):
        migration = migration_operator(survey, settings)
        image, traces = map(random.standard_normal, migration.shape)
        migrated = migration @ traces
        errors.append(abs(image @ migrated - (migration.T @ image) @ traces) / np.linalg.norm(migrated))
    return float(max(errors))


def _field_profile_disagreement(job: Job) -> float:
    survey = read_survey(public_data() / _PROFILE)
    settings = Focusing(velocity=C0 / np.sqrt(6))
    summed, migrated = (focus_bscan(survey, settings.replace(method=method)) for method in ("saft", "fk"))
    spread = np.sqrt(0.1 - summed["y"])  # summation lacks the 1/√r of a two-dimensional wave
    return 1 - float(np.corrcoef((summed / spread).values.ravel(), migrated.values.ravel())[0, 1])


CHECKS = [
    Check("focusing/saft", "a point's place, in wavelengths; Fermat's rays", 0.02, lambda job: _position_error("saft")),
    Check("focusing/fk", "a point's place, in wavelengths; Fermat's rays", 0.04, lambda job: _position_error("fk")),
    Check("focusing/velocity", "the velocity of Fermat's rays to a point of stated size", 0.01, _velocity_error),
    Check("focusing/adjoint", "the dot test of both migrations", 1e-5, _dot_test_error),
    Check(
        "focusing/field-profile",
        "gprbed's own focusing of a GSSI profile, which has no truth; 1 − its correlation with f-k migration",
        0.1,
        _field_profile_disagreement,
        public_files=(_PROFILE,),
    ),
]
