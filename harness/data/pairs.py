"""A pair of antennas as a two-port: port 1 transmits, port 2 receives, and S21 is the scene's response."""

import numpy as np

from gprbed.scenarios import Scenario, Setup

from .survey import Survey
from .traces import map_values

_TWO_PORT = (2, 2)


def as_two_port(survey: Survey) -> Survey:
    """Return a pair's response as S21 and S12 of two matched ports. Other data are returned as they are."""
    if survey.total.shape[2:] != (1, 1):
        return survey
    return map_values(survey, lambda values: values * (1 - np.eye(2)))


def holds_pair(survey: Survey, setup: Setup | Scenario | None) -> bool:
    """Tell whether the data are the whole S-matrix of the set-up's pair of antennas."""
    return bool(setup and setup.antenna.is_pair and not setup.gather and survey.total.shape[2:] == _TWO_PORT)


def pair_response(survey: Survey, setup: Setup | Scenario | None) -> Survey:
    """Return S21 of such data, which is what the methods model. Other data are returned as they are."""
    return survey.select(receiver=[1], transmitter=[0]) if holds_pair(survey, setup) else survey
