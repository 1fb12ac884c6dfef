"""The forward model that users call: from a map to what the radar records, with its Jacobian."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from gprbed.geometries.base import EPS0, InputError, Reals, warn
from gprbed.geometries.maps import METAL_SIGMA
from gprbed.scenarios.imports.arrays import as_pixels, as_reals

from .recording import SweepRecording, TraceRecording
from .spectra import SpectralModel

_SLACK = 0.01  # in the complex permittivity, by which a finite difference may step under the values of vacuum
_MOST_EXCESS = 1.1  # times the permittivity that the meshes are made for, up to which no warning is given


def _is_tensor(values: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(values, torch.Tensor)


class ForwardModel:
    """What a radar records, as a smooth function of a map's relative permittivity and conductivity.

    `Radar.forward_model` makes one. Its meshes are frozen, so its derivatives are exact for the values that it gives.

    Parameters
    ----------
    spectral, recording, centre
        Its parts, which `Radar.forward_model` supplies. They may change between releases.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(5e8), window=6e-9)
    >>> x, y = np.arange(-0.19, 0.2, 0.02), np.arange(-0.19, 0.0, 0.02)
    >>> forward = radar.forward_model([-0.1, 0.0, 0.1], x=x, y=y)
    >>> eps_r, sigma = np.full((20, 10), 6.0), np.full((20, 10), 0.005)
    >>> forward(eps_r, sigma).shape == (3, len(forward.times))
    True
    >>> forward.jacobian(eps_r, sigma).shape[1]
    400
    """

    def __init__(self, spectral: SpectralModel, recording: SweepRecording | TraceRecording, centre: float) -> None:
        self._spectral, self._recording = spectral, recording
        self._sigma_unit = 2 * np.pi * centre * EPS0  # S/m whose loss is 1 in the complex permittivity

    @property
    def times(self) -> Reals | None:
        """The traces' times in s, with zero at the pulse's centre; None for a radar without a pulse."""
        times = self._recording.times
        return None if times is None else times.copy()

    def _ground(self, eps_r: Any, sigma: Any) -> Reals:
        """Return the two maps as one checked array."""
        if _is_tensor(eps_r) or _is_tensor(sigma):
            from .tensors import as_array

            eps_r, sigma = as_array(eps_r, "eps_r"), as_array(sigma, "sigma")
        acquisition = self._spectral.acquisition
        shape = acquisition.grid.shape
        permittivity = as_pixels(as_reals(eps_r, "eps_r"), "eps_r", shape, 1.0, _SLACK)
        conductivity = as_reals(sigma, "sigma")
        if conductivity.ndim == 0:
            conductivity = np.full(shape, conductivity)
        conductivity = as_pixels(conductivity, "sigma", shape, 0.0, _SLACK * self._sigma_unit)
        if np.isinf(permittivity).any():
            raise InputError("eps_r must be finite")
        if conductivity.max() >= METAL_SIGMA:
            raise InputError(f"sigma reaches {conductivity.max():g} S/m, but the forward model takes no metal")
        highest = np.hypot(permittivity, conductivity / self._sigma_unit).max()
        if highest > _MOST_EXCESS * acquisition.max_eps_r:
            warn(
                f"the map's permittivity, with its loss, reaches past the {acquisition.max_eps_r:g} that the forward"
                f" model's meshes are made for, so it is less exact; give max_eps_r={2 ** np.ceil(np.log2(highest)):g}"
            )
        return np.array([permittivity, conductivity])

    def __call__(self, eps_r: Any, sigma: Any) -> Any:
        """Return what `Radar.scan` gives as `total` for this map.

        Parameters
        ----------
        eps_r
            The relative permittivity, as an array or a PyTorch tensor by x and y.
        sigma
            The conductivity in S/m, likewise or as one number.

        Returns
        -------
        numpy.ndarray or torch.Tensor
            Traces by position and time, shot after shot. Without a pulse, complex values by position, frequency,
            receiver and transmitter. If either map is a tensor, so is this, and it has gradients.
        """
        ground, recording = self._ground(eps_r, sigma), self._recording
        if not (_is_tensor(eps_r) or _is_tensor(sigma)):
            return recording.record(self._spectral.fields(ground))
        from .tensors import as_tensor, needs_gradient

        inputs = eps_r, sigma
        if not needs_gradient(inputs):
            return as_tensor(inputs, recording.record(self._spectral.fields(ground)), None)
        linear = self._spectral.linearise(ground)
        return as_tensor(inputs, recording.record(linear.fields), lambda each: linear.adjoint(recording.adjoint(each)))

    def jacobian(self, eps_r: ArrayLike, sigma: ArrayLike) -> LinearOperator:
        """Return the derivative at this map. It holds the factors, so each product is quicker than a forward run.

        Parameters
        ----------
        eps_r, sigma
            As for a call.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            A real operator from `np.append(eps_r, sigma)` to `traces.ravel()`, with its transpose. Complex values
            count as `values.ravel().view(float)`, in which each real part is followed by its imaginary part.
        """
        ground, recording = self._ground(eps_r, sigma), self._recording
        linear = self._spectral.linearise(ground)
        values = recording.record(linear.fields)
        kind, rows = values.dtype, values.view(float).size

        def apply(change: Reals) -> Reals:
            changes = as_reals(change, "the vector").reshape(ground.shape)
            return recording.record(linear.tangent(changes)).ravel().view(float)

        def transpose(weights: Reals) -> Reals:
            return linear.adjoint(recording.adjoint(as_reals(weights, "the vector").ravel().view(kind))).ravel()

        return LinearOperator((rows, ground.size), matvec=apply, rmatvec=transpose, dtype=float)
