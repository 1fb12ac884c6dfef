"""The `[score]` table."""

from gprbed.geometries.base import Positive, Table


class ScoreSettings(Table):
    """How estimates are set against the truth."""

    match_distance: Positive | None = None
    """How far an estimated centre may lie from a target's outline and still stand for it, m. If left out, a quarter
    of a wavelength in the ground around the target, at the pulse's centre frequency or else at mid-band."""
