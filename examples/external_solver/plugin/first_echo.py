"""A solver as a plug-in: a plane wave's echo from the ground's surface, with nothing from below it."""

import numpy as np

from gprbed import Cost, InputError, Response


def estimate(scenario):
    antenna = scenario.antenna
    if antenna.kind != "plane-wave" or antenna.angle or not scenario.layers:
        raise InputError("first-echo takes a plane wave that falls straight on layers")
    return Cost("one formula", core_seconds=0, memory_bytes=0)


def export(scenario, folder):
    return []


def solve(scenario, job):
    estimate(scenario)
    frequencies, heights = scenario.frequencies(), scenario.positions()[:, -1]
    above, below = scenario.background().materials[:2]
    upper, lower = (medium.wavenumber(frequencies) / medium.mu_r for medium in (above, below))
    fresnel = -1 if below.metal else (upper - lower) / (upper + lower)
    echo = fresnel * np.exp(-2j * np.outer(heights, above.wavenumber(frequencies)))
    return Response(total=echo[:, :, None, None], notes={"first_echo": "0.1.0"})
