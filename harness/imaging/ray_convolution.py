"""The ray operator without its matrix, for surveys of any size and shape.

Over flat ground, the data on a level lattice are a 2-D convolution of each depth slice, which FFTs do. The data are
smooth in the antenna's position, so those of a flight path are interpolated from a lattice at a few heights.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, sparse

from gprbed.geometries.quantities import Complexes, Integers, Reals
from gprbed.scenarios.limits import check_limit

from .rays import RayModel, Voxels

_STENCIL = 8
_PHASE_STEP = 1.3  # the most that an echo's phase may turn between two nodes, rad
_TYPICAL_COSINE = 0.75  # of the angle of incidence; the phase that it gives is taken out before interpolating in height


def _lagrange(nodes: Reals, places: Reals) -> Reals:
    """Return the interpolation weights by place and node."""
    others = [np.delete(nodes, number) for number in range(len(nodes))]
    return np.transpose([np.prod((places[:, None] - o) / (n - o), axis=1) for n, o in zip(nodes, others, strict=True)])


@dataclass(frozen=True)
class _Axis:
    """One level axis of the lattice."""

    offsets: Reals  # of a voxel from a node, m, for each entry of the convolution's kernel
    voxels: slice  # the nodes that are voxels' centres
    nodes: Integers  # by position, the entries of the convolution that surround it
    weights: Reals

    @classmethod
    def of(cls, centres: Reals, places: Reals, wavenumber: float) -> "_Axis":
        widest = _PHASE_STEP / (2 * wavenumber)
        pitch = centres[1] - centres[0] if len(centres) > 1 else widest
        stride = int(np.ceil(pitch / widest - 1e-9))
        counted = (places - centres[0]) * stride / pitch
        first = np.floor(counted).astype(int) - (_STENCIL // 2 - 1)
        lowest = first.min() - stride * (len(centres) - 1)
        offsets = -np.arange(lowest, first.max() + _STENCIL) * pitch / stride
        nodes, weights = first[:, None] - lowest + np.arange(_STENCIL), _lagrange(np.arange(_STENCIL), counted - first)
        return cls(offsets, slice(0, stride * len(centres), stride), nodes, weights)


def _levels(heights: Reals, wavenumber: float) -> Reals:
    """Return the heights of the lattice: the survey's own if they are few, else Chebyshev points."""
    distinct, span = np.unique(heights.round(9)), np.ptp(heights)
    count = 3 + int(np.ceil(0.6 * wavenumber * span + span / heights.min()))
    if len(distinct) <= count:
        return distinct
    return heights.min() + span * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2


@dataclass(frozen=True)
class Convolution:
    """The operator from values by voxel to data by frequency and position."""

    spectra: Complexes  # of the kernel, by height, frequency, depth and the two level wave numbers
    voxels: tuple[slice, slice, slice]
    sampling: sparse.csr_array  # by position and node
    climbs: Complexes  # the weights of the heights, by height, frequency and position

    @classmethod
    def of(cls, model: RayModel, voxels: Voxels) -> "Convolution":
        top, (x, y, heights) = float(model.wavenumbers.max()), model.positions.T
        across, along, levels = _Axis.of(voxels.x, x, top), _Axis.of(voxels.y, y, top), _levels(heights, top)
        size = fft.next_fast_len(len(along.offsets)), fft.next_fast_len(len(across.offsets))
        shape = (len(levels), len(model.wavenumbers), len(voxels.z), *size)
        check_limit("bytes for an imaging operator", 8 * np.prod(shape, dtype=float), "tomography of this survey")
        spectra, around = np.empty(shape, dtype=np.complex64), Voxels(across.offsets, along.offsets, voxels.z)
        for level, height in enumerate(levels):
            for number, kernel in enumerate(replace(model, positions=np.array([[0, 0, height]])).kernels(around)):
                spectra[level, number] = fft.fft2(kernel.reshape(around.shape), size)
        nodes = (along.nodes[:, :, None] * size[1] + across.nodes[:, None]).ravel()
        weights = (along.weights[:, :, None] * across.weights[:, None]).ravel().astype(np.float32)
        sampling = sparse.csr_array((weights, nodes, np.arange(len(x) + 1) * _STENCIL**2), (len(x), size[0] * size[1]))
        carrier = np.exp(2j * _TYPICAL_COSINE * model.wavenumbers[:, None] * (levels[:, None, None] - heights))
        climbs = (carrier * _lagrange(levels, heights).T[:, None]).astype(np.complex64)
        return cls(spectra, (slice(None), along.voxels, across.voxels), sampling, climbs)

    def forward(self, values: Complexes) -> Complexes:
        spread = np.zeros(self.spectra.shape[2:], dtype=np.complex64)
        spread[self.voxels] = values.reshape(spread[self.voxels].shape)
        spectrum, data = fft.fft2(spread, overwrite_x=True), np.zeros(self.climbs.shape[1:], dtype=np.complex64)
        for level, number in np.ndindex(self.spectra.shape[:2]):
            summed = sum(kernel * layer for kernel, layer in zip(self.spectra[level, number], spectrum, strict=True))
            data[number] += self.climbs[level, number] * (self.sampling @ fft.ifft2(summed).ravel())
        return data

    def adjoint(self, data: Complexes) -> Complexes:
        conjugate = np.zeros(self.spectra.shape[2:], dtype=np.complex64)
        for level, number in np.ndindex(self.spectra.shape[:2]):
            gathered = self.sampling.T @ (self.climbs[level, number] * data[number].conj().astype(np.complex64))
            spectrum = fft.ifft2(gathered.reshape(conjugate.shape[1:]))
            for layer, kernel in zip(conjugate, self.spectra[level, number], strict=True):
                layer += kernel * spectrum
        return np.asarray(fft.fft2(conjugate, overwrite_x=True)[self.voxels]).conj().ravel()
