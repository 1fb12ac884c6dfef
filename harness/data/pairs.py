"""A pair of antennas as a two-port: port 1 transmits, port 2 receives, and S21 is the scene's response."""

import numpy as np

from gprbed.geometries.antennas import Antenna, is_built_in
from gprbed.geometries.base import InputError
from gprbed.scenarios import Scenario, Setup

from .survey import Survey
from .traces import map_values

_TWO_PORT = (2, 2)


def as_two_port(survey: Survey) -> Survey:
    """Return a pair's response as S21 and S12 of two matched ports. Other data are returned as they are."""
    if survey.total.shape[2:] != (1, 1):
        return survey
    return map_values(survey, lambda values: values * (1 - np.eye(2)))


def is_lone_antenna(antenna: Antenna) -> bool:
    """Tell whether an antenna is known to have no second port, as a pair's data would need."""
    is_open = antenna.has_body and antenna.feed_guide is None  # a guide's S11 is taken from port 1 of any VNA
    return is_built_in(antenna) and is_open and not antenna.is_pair


def check_ports(survey: Survey, setup: Setup | None) -> None:
    if setup and survey.total.shape[2:] == _TWO_PORT and is_lone_antenna(setup.antenna):
        raise InputError(
            f"the data have two ports, but the {setup.antenna.kind} antenna of {setup.name} has one; name the antenna"
            " that measured them, or give --parameter S11"
        )


def holds_pair(survey: Survey, setup: Setup | Scenario | None) -> bool:
    """Tell whether the data are the whole S-matrix of the set-up's pair of antennas."""
    return bool(setup and setup.antenna.is_pair and not setup.gather and survey.total.shape[2:] == _TWO_PORT)


def pair_response(survey: Survey, setup: Setup | Scenario | None) -> Survey:
    """Return S21 of such data, which is what the methods model. Other data are returned as they are."""
    return survey.select(receiver=[1], transmitter=[0]) if holds_pair(survey, setup) else survey
