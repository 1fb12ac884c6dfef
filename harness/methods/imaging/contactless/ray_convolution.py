"""The ray operator without its matrix, for surveys of any size and shape.

Over flat ground, the data on a level lattice are a 2-D convolution of each depth slice, which FFTs do. The data are
smooth in the antenna's position, so those of a flight path are interpolated from a lattice at a few heights.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, sparse

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.scenarios import check_limit
from gprbed.solvers.numerics.lagrange import lagrange_weights

from .rays import RayModel, Voxels

_STENCIL = 8  # nodes along each level axis from which a position is interpolated
_LOST = 2e-3  # the share of the kernel, in L2, that lies at the wave numbers which are dropped
_PHASE_STEP = 1.3  # the most that an echo's phase may turn between two nodes, rad
_TYPICAL_COSINE = 0.75  # of the angle of incidence; the phase that it gives is taken out before interpolating in height
_FEWEST_LEVELS = 3  # heights of the lattice under an uneven flight,
_LEVELS_PER_RADIAN = 0.6  # and how many more for each radian of phase over its span of heights
_NEGLIGIBLE_WEIGHT = 1e-7  # of a node in the interpolation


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
        steps = np.arange(_STENCIL)
        nodes = first[:, None] - lowest + steps
        weights = lagrange_weights(steps, counted - first)
        return cls(offsets, slice(0, stride * len(centres), stride), nodes, weights)


def _levels(heights: Reals, wavenumber: float) -> Reals:
    """Return the heights of the lattice: the survey's own if they are few, else Chebyshev points."""
    distinct = np.unique(heights.round(9))
    span = np.ptp(heights)
    count = _FEWEST_LEVELS + int(np.ceil(_LEVELS_PER_RADIAN * wavenumber * span + span / heights.min()))
    if len(distinct) <= count:
        return distinct
    return heights.min() + span * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2


@dataclass(frozen=True)
class _Band:
    """One frequency's kernel at the level wave numbers that matter: mostly those under twice that of the air."""

    kept: Integers
    spectra: Complexes  # by height, depth and kept wave number
    height_weights: Complexes  # by position and height

    @classmethod
    def of(cls, kernels: Iterable[Complexes], size: tuple[int, int], height_weights: Complexes) -> "_Band":
        spectra = [fft.fft2(kernel, size).reshape(len(kernel), -1) for kernel in kernels]
        energy = np.sum([np.linalg.norm(spectrum, axis=0) ** 2 for spectrum in spectra], axis=0, dtype=float)
        rising = np.argsort(energy)
        kept = np.sort(rising[np.cumsum(energy[rising]) >= _LOST**2 * energy.sum()])
        return cls(kept, np.array([spectrum[:, kept] for spectrum in spectra]), height_weights.astype(np.complex64))


def _real_times(matrix: sparse.sparray, values: Complexes) -> Complexes:
    return np.asarray(matrix @ np.ascontiguousarray(values, dtype=np.complex64).view(np.float32)).view(np.complex64)


@dataclass(frozen=True)
class Convolution:
    """The operator from values by voxel to data by frequency and position."""

    bands: list[_Band]
    lattice: tuple[int, int, int]  # its nodes along z, y and x
    voxels: tuple[slice, slice, slice]
    sampling: sparse.csr_array  # by position and node

    @classmethod
    def of(cls, model: RayModel, voxels: Voxels) -> "Convolution":
        top = float(model.wavenumbers.max())
        x, y, heights = model.positions.T
        nodes = [(np.ptp(a) + np.ptp(b)) * 2 * top / _PHASE_STEP + _STENCIL for a, b in ((voxels.x, x), (voxels.y, y))]
        levels = _levels(heights, top)
        needed = (16.0 + len(model.wavenumbers)) * len(levels) * len(voxels.z) * nodes[0] * nodes[1]
        check_limit("bytes for an imaging operator", needed, "tomography of this survey")
        across = _Axis.of(voxels.x, x, top)
        along = _Axis.of(voxels.y, y, top)
        size = fft.next_fast_len(len(along.offsets)), fft.next_fast_len(len(across.offsets))
        around = Voxels(across.offsets, along.offsets, voxels.z)
        bands = []
        shares = lagrange_weights(levels, heights)
        by_level = [replace(model, positions=np.array([[0, 0, height]])).kernels(around) for height in levels]
        for wavenumber in model.wavenumbers:
            carrier = np.exp(2j * _TYPICAL_COSINE * wavenumber * (levels - heights[:, None]))
            bands.append(_Band.of((next(rows).reshape(around.shape) for rows in by_level), size, carrier * shares))
        columns = (along.nodes[:, :, None] * size[1] + across.nodes[:, None]).ravel()
        weights = (along.weights[:, :, None] * across.weights[:, None]).ravel().astype(np.float32)
        sampling = sparse.csr_array(
            (weights, columns, np.arange(len(x) + 1) * _STENCIL**2), (len(x), size[0] * size[1])
        )
        sampling.data[np.abs(sampling.data) < _NEGLIGIBLE_WEIGHT] = 0  # a position on a node needs no neighbours
        sampling.eliminate_zeros()
        return cls(bands, (len(voxels.z), *size), (slice(None), along.voxels, across.voxels), sampling)

    def forward(self, values: Complexes) -> Complexes:
        spread = np.zeros(self.lattice, dtype=np.complex64)
        spread[self.voxels] = values.reshape(spread[self.voxels].shape)
        spectrum = fft.fft2(spread, overwrite_x=True).reshape(len(spread), -1)
        data = []
        for band in self.bands:
            planes = np.zeros((spectrum.shape[1], len(band.spectra)), dtype=np.complex64)
            planes[band.kept] = (band.spectra * spectrum.take(band.kept, axis=1)).sum(axis=1).T
            fields = fft.ifft2(planes.reshape(*self.lattice[1:], -1), axes=(0, 1), overwrite_x=True)
            data.append(np.sum(band.height_weights * _real_times(self.sampling, fields.reshape(planes.shape)), axis=1))
        return np.array(data)

    def adjoint(self, data: Complexes) -> Complexes:
        conjugate = np.zeros((self.sampling.shape[1], self.lattice[0]), dtype=np.complex64)
        for band, row in zip(self.bands, data, strict=True):
            fields = _real_times(self.sampling.T, band.height_weights * row.conj()[:, None])
            planes = fft.ifft2(fields.reshape(*self.lattice[1:], -1), axes=(0, 1), overwrite_x=True)
            weights = np.ascontiguousarray(planes.reshape(fields.shape)[band.kept].T)
            conjugate[band.kept] += (band.spectra * weights[:, None]).sum(axis=0).T
        return np.asarray(fft.fft2(conjugate.T.reshape(self.lattice))[self.voxels]).conj().ravel()
