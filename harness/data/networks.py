"""Arrays to and from scikit-rf's networks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.harness.numerics.sampling import same_samples


def is_network(data: Any) -> bool:
    """Tell scikit-rf's Network and NetworkSet, without importing it for those who never use it."""
    return any(kind.__module__ in ("skrf.network", "skrf.networkSet") for kind in type(data).__mro__)


def _reference_resistances(networks: Sequence[Any]) -> Reals | None:
    """Return each port's reference resistance, which is all that a survey keeps."""
    ohms = networks[0].z0[0].real
    if all(np.allclose(network.z0, ohms) for network in networks):
        return np.array(ohms)
    warn("the networks' reference impedance is complex or varies, so only their S-parameters are kept, as for 50 Ω")
    return None


def from_networks(given: Any) -> tuple[Complexes, Reals, Reals, Reals | None]:
    """Return the values, positions in m, frequencies in Hz and reference resistances of one network or of several."""
    from skrf.network import Network
    from skrf.networkSet import NetworkSet

    networks = list(given) if isinstance(given, NetworkSet | list | tuple) else [given]
    if not networks or not all(isinstance(network, Network) and len(network.f) for network in networks):
        raise InputError("expected a scikit-rf Network that holds a sweep, or a NetworkSet or a list of them")
    for number, network in enumerate(networks):
        if network.nports != networks[0].nports or not same_samples(network.f, networks[0].f):
            raise InputError(f"network {number} differs from the first in its frequencies or its ports")
    places = [network.params or {} for network in networks]
    names = "xyz" if any("z" in place for place in places) else "xy"
    points = np.full((len(places), len(names)), np.nan)
    try:
        for row, place in enumerate(places):
            if "x" in place:
                points[row] = [float(place.get(name, 0)) for name in names]
    except (TypeError, ValueError):
        raise InputError("the networks' params x, y and z must be numbers, in m") from None
    return np.array([network.s for network in networks]), points, networks[0].f, _reference_resistances(networks)


def to_networks(values: Complexes, positions: Reals, frequencies: Reals, reference: Sequence[float]) -> Any:
    """Return a NetworkSet with one network for each position, named by its number."""
    from skrf.frequency import Frequency
    from skrf.network import Network
    from skrf.networkSet import NetworkSet

    ports = values.shape[2]
    if ports != values.shape[3]:
        raise InputError(f"a network needs as many receivers as transmitters, not {ports} and {values.shape[3]}")
    sweep = Frequency.from_f(frequencies, unit="Hz")
    ohms = np.resize(reference, (len(frequencies), ports))
    places = [dict(zip("xyz", point, strict=False)) for point in positions.tolist()]
    return NetworkSet(
        [
            Network(frequency=sweep, s=matrices.copy(), z0=ohms, name=f"{number:04d}", params=place)
            for number, (matrices, place) in enumerate(zip(values, places, strict=True))
        ]
    )
