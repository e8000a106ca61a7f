"""Reconstruct ordinary NUS data: every point of the direct dimension is a row of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from burstnus.engine.arguments import several
from burstnus.engine.axis import Axis
from burstnus.engine.errors import InputError, check_number
from burstnus.engine.nus_data import NusData
from burstnus.engine.progress import Progress
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.virtual_echo import VirtualEcho
from burstnus.engine.settings import Notes, Sourced
from burstnus.kernels.grid_ist import NmrPipeSettings, fill_grids, nmrpipe_ist
from burstnus.kernels.ist import RECIPES
from burstnus.kernels.row_statistics import noise_levels

_TMULT, _CMULT = 0.7, 0.3  # NMRPipe's defaults
_WINDOW_END = 0.15  # the direct window is undone afterwards, so it may not reach zero
_TO_SIGNS = np.array([[1, 1j], [1, -1j]])  # cosine and sine to the two senses of rotation
_ROWS_FOR_NOISE = 64
_EMPTY_OVER_NOISE = 4.0
_AUTO_RESIDUAL_OVER_NOISE = 3.0


@dataclass(frozen=True, kw_only=True)
class NmrPipeOptions:
    tmult: float | None = None
    cmult: float | None = None
    max_res: float | None = None  # percent; None for automatic
    p0: Sequence[float] | None = None  # degrees, for each indirect dimension; None to find them
    p1: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check_number("--max-res", self.max_res, above=0)
        check_number("--tmult", self.tmult, above=0, below=1)
        if self.cmult != 0:
            check_number("--cmult", self.cmult, above=0, below=1)
        for flag, phases in (("--p0", self.p0), ("--p1", self.p1)):
            for degrees in several(phases):
                check_number(flag, degrees)


def fill_grid(
    data: NusData,
    filling: Filling,
    method: str,
    ppm_range: Sequence[float] | None,
    nmrpipe: NmrPipeOptions,
    notes: Notes,
    progress: Progress,
) -> np.ndarray:
    """The whole time-domain data, shaped and encoded as `data.values`, and equal to them where measured."""
    points = data.values.shape[-1]
    window = _WINDOW_END + (1 - _WINDOW_END) * np.cos(np.pi / 2 * np.arange(points) / points) ** 2
    slowest_first = data.dimensions[::-1]
    shape = [size for dimension in slowest_first for size in (dimension.increments, dimension.components)]
    spectra = np.fft.fft(data.values * window).reshape(*shape, points).astype(np.complex64)
    # Quadrature components come first, so that what is left of each direct point is one grid.
    order = [len(shape), *range(1, len(shape), 2), *range(0, len(shape), 2)]
    spectra = np.ascontiguousarray(spectra.transpose(order))
    mixings = [np.array(dimension.mixing) if dimension.components == 2 else None for dimension in slowest_first]
    wanted = _columns(data.axis, points, ppm_range)

    if method == "nmrpipe":
        if any(mixing is None for mixing in mixings):
            raise InputError("--method nmrpipe needs phase-sensitive pairs of FIDs in every indirect dimension")
        states = _mix(spectra, mixings)
        states[wanted] = _by_nmrpipe(
            states[wanted], _noise(data, window, mixings), data, filling, nmrpipe, notes, progress
        )
        spectra = _mix(states, mixings, undo=True)
    else:
        matrices = [None if mixing is None else _TO_SIGNS @ mixing for mixing in mixings]
        signed = _mix(spectra, matrices)
        signed[wanted] = _by_ist(
            signed[wanted], _noise(data, window, matrices), data.measured, filling, method, progress
        )
        spectra = _mix(signed, matrices, undo=True)
    filled = np.fft.ifft(spectra.transpose(np.argsort(order))).reshape(data.values.shape) / window
    return np.where(data.measured_rows[..., None], data.values, filled)


def _columns(axis: Axis, points: int, ppm_range: Sequence[float] | None) -> np.ndarray:
    ppm = np.fft.ifftshift(axis.ppm(points))
    if ppm_range is None:
        return np.arange(points)
    if len(several(ppm_range)) != 2 or not len(
        inside := np.flatnonzero((min(ppm_range) <= ppm) & (ppm <= max(ppm_range)))
    ):
        raise InputError(f"--ppm-range needs two values that enclose part of {ppm.max():.2f} to {ppm.min():.2f} ppm")
    return inside


def _mix(spectra: np.ndarray, matrices: Sequence[np.ndarray | None], undo: bool = False) -> np.ndarray:
    for axis, matrix in enumerate(matrices, 1):
        if matrix is not None:
            factors = (np.linalg.inv(matrix) if undo else matrix).astype(np.complex64)
            spectra = np.moveaxis(np.tensordot(factors, spectra, (1, axis)), 0, axis)
    return spectra


def _noise(data: NusData, window: np.ndarray, matrices: Sequence[np.ndarray | None]) -> float:
    """Of one value after the direct transform and the mixing. The last rows measured hold least signal."""
    rows = data.values[data.measured_rows][-_ROWS_FOR_NOISE:]
    gains = [np.linalg.norm(matrix[0]) for matrix in matrices if matrix is not None]
    return float(np.median(noise_levels(rows, np.ones(rows.shape, bool))) * np.linalg.norm(window) * np.prod(gains))


def _by_ist(
    signed: np.ndarray, noise: float, measured: np.ndarray, filling: Filling, method: str, progress: Progress
) -> np.ndarray:
    grids = signed.reshape(-1, *measured.shape)
    # A grid whose tallest peak is within the noise has nothing to fill its gaps with.
    tallest = np.array([np.abs(np.fft.fftn(grid)).max() for grid in grids])
    busy = np.flatnonzero(tallest > _EMPTY_OVER_NOISE * noise * np.sqrt(measured.sum()))
    rates = _decay_rates((np.abs(grids[busy]) ** 2).sum(axis=0), measured)
    filler = partial(fill_grids, rates=rates, noise=noise, recipe=RECIPES[method])
    blocks = filling.stream(
        filler, lambda numbers: (grids[busy[numbers]], measured), len(busy), measured.size, progress
    )
    for numbers, filled in blocks:
        grids[busy[numbers]] = filled
    return grids.reshape(signed.shape)


def _decay_rates(power: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """r in exp(-r n / N) for each dimension, from the power summed over all signals."""
    times = np.argwhere(measured) / measured.shape
    fit = np.linalg.lstsq(np.column_stack([np.ones(len(times)), times]), np.log(power[measured] + 1e-30), rcond=None)
    return -0.5 * fit[0][1:]


def _by_nmrpipe(
    states: np.ndarray,
    noise: float,
    data: NusData,
    filling: Filling,
    options: NmrPipeOptions,
    notes: Notes,
    progress: Progress,
) -> np.ndarray:
    """The real and the imaginary part of the direct spectrum are filled apart, so its phase does not matter."""
    planes = np.concatenate([states.real, states.imag])
    echo = VirtualEcho.fitted(planes, data.measured, several(options.p0) or None, several(options.p1) or None)
    for name, given, values in (("p0", options.p0, echo.p0), ("p1", options.p1, echo.p1)):
        notes.use(f"indirect_{name}_degrees", Sourced(values[::-1], "the data" if given is None else f"--{name}"))
    largest = max(float(np.abs(np.fft.fftn(echo.extend(plane[None])[0])).max()) for plane in planes)
    spectrum_noise = noise * np.sqrt(echo.measured.sum() * 2 ** (data.measured.ndim - 1))
    automatic = 100 * _AUTO_RESIDUAL_OVER_NOISE * spectrum_noise / max(largest, 1e-30)
    max_res = notes.use(
        "max_res_percent", Sourced(options.max_res or automatic, "--max-res" if options.max_res else "the noise")
    )
    cmult = _CMULT if options.cmult is None else options.cmult
    filler = partial(nmrpipe_ist, settings=NmrPipeSettings(options.tmult or _TMULT, cmult, max_res / 100 * largest))
    blocks = filling.stream(
        filler, lambda numbers: (echo.extend(planes[numbers]), echo.measured), len(planes), echo.measured.size, progress
    )
    for numbers, filled in blocks:
        planes[numbers] = echo.restrict(filled)
    return planes[: len(states)] + 1j * planes[len(states) :]
