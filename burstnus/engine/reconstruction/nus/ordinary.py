"""Reconstruct ordinary NUS data: every point of the direct dimension is a row of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.core import defaults
from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError, check_number
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.core.progress import Progress
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.nus.virtual_echo import VirtualEcho
from burstnus.engine.spectra.axis import Axis
from burstnus.kernels.solvers.grid_ist import fill_grids, nmrpipe_ist
from burstnus.kernels.solvers.ist import Recipe
from burstnus.kernels.solvers.row_statistics import noise_levels

_WINDOW_END = 0.15  # the direct window is undone afterwards, so it may not reach zero
_TO_SIGNS = np.array([[1, 1j], [1, -1j]])  # cosine and sine to the two senses of rotation
_ROWS_FOR_NOISE = 64  # the last ones, which have the least signal
_EMPTY_OVER_NOISE = 4.0  # standard deviations, which a plane of noise seldom reaches
_AUTO_RESIDUAL_OVER_NOISE = 3.0  # NMRPipe's automatic MaxRes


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


@dataclass(frozen=True, kw_only=True)
class GridJob:
    """What a method for ordinary NUS works on."""

    data: NusData
    spectra: np.ndarray  # (direct points, *components, *increments), the slowest dimension first
    measured: np.ndarray  # (*increments) booleans; elsewhere the spectra are zero
    wanted: np.ndarray  # the direct points to fill
    window: np.ndarray  # that the direct dimension was transformed with
    mixings: list[np.ndarray | None]  # of each dimension's pair of FIDs, if it has pairs
    nmrpipe: NmrPipeOptions
    filling: Filling
    notes: Notes
    progress: Progress

    @property
    def to_senses(self) -> list[np.ndarray | None]:
        """Like `mixings`, but to the two senses of rotation. Each is a complex grid, which needs no phase."""
        return [None if mixing is None else _TO_SIGNS @ mixing for mixing in self.mixings]

    def noise(self, matrices: Sequence[np.ndarray | None]) -> float:
        """Of one value of the spectra after this mixing. The last rows measured hold least signal."""
        flat = self.data.values.reshape(-1, len(self.window))
        rows = flat[np.flatnonzero(self.data.measured_rows)[-_ROWS_FOR_NOISE:]]
        gains = [np.linalg.norm(matrix[0]) for matrix in matrices if matrix is not None]
        level = np.median(noise_levels(rows, np.ones(rows.shape, bool)))
        return float(level * np.linalg.norm(self.window) * np.prod(gains))


GridMethod = Callable[[GridJob], np.ndarray]  # returns the job's spectra, filled


def grid_job(
    data: NusData,
    filling: Filling,
    ppm_range: Sequence[float] | None,
    nmrpipe: NmrPipeOptions,
    notes: Notes,
    progress: Progress,
) -> GridJob:
    points = data.values.shape[-1]
    window = _WINDOW_END + (1 - _WINDOW_END) * np.cos(np.pi / 2 * np.arange(points) / points) ** 2
    slowest_first = data.dimensions[::-1]
    shape = [size for dimension in slowest_first for size in (dimension.increments, dimension.components)]
    spectra = np.fft.fft(data.values * window).reshape(*shape, points).astype(np.complex64)
    return GridJob(
        data=data,
        spectra=np.ascontiguousarray(spectra.transpose(_grid_order(len(slowest_first)))),
        measured=data.measured,
        wanted=_columns(data.axis, points, ppm_range),
        window=window,
        mixings=[np.array(dimension.mixing) if dimension.components == 2 else None for dimension in slowest_first],
        nmrpipe=nmrpipe,
        filling=filling,
        notes=notes,
        progress=progress,
    )


def _grid_order(dimensions: int) -> list[int]:
    """Quadrature components come first, so that what is left of each direct point is one grid."""
    return [2 * dimensions, *range(1, 2 * dimensions, 2), *range(0, 2 * dimensions, 2)]


def time_domain(job: GridJob, spectra: np.ndarray) -> np.ndarray:
    """The job's filled spectra, shaped and encoded as `data.values`, and equal to them where measured."""
    data, order = job.data, np.argsort(_grid_order(job.measured.ndim))
    filled = np.fft.ifft(spectra.transpose(order)).reshape(data.values.shape) / job.window
    return np.where(data.measured_rows[..., None], data.values, filled)


def _columns(axis: Axis, points: int, ppm_range: Sequence[float] | None) -> np.ndarray:
    ppm = np.fft.ifftshift(axis.ppm(points))
    if ppm_range is None:
        return np.arange(points)
    ends = several(ppm_range)
    if len(ends) != 2 or not len(inside := np.flatnonzero((min(ends) <= ppm) & (ppm <= max(ends)))):
        raise InputError(f"--ppm-range needs two values that enclose part of {ppm.max():.2f} to {ppm.min():.2f} ppm")
    return inside


def mixed(spectra: np.ndarray, matrices: Sequence[np.ndarray | None], undo: bool = False) -> np.ndarray:
    """A copy, with each dimension's components recombined."""
    if all(matrix is None for matrix in matrices):
        return spectra.copy()
    for axis, matrix in enumerate(matrices, 1):
        if matrix is not None:
            factors = (np.linalg.inv(matrix) if undo else matrix).astype(np.complex64)
            spectra = np.moveaxis(np.tensordot(factors, spectra, (1, axis)), 0, axis)
    return spectra


def by_thresholding(recipe: Recipe, job: GridJob) -> np.ndarray:
    matrices = job.to_senses
    signed, measured, noise = mixed(job.spectra, matrices), job.measured, job.noise(matrices)
    grids = signed[job.wanted].reshape(-1, *measured.shape)
    # A grid whose tallest peak is within the noise has nothing to fill its gaps with.
    tallest = np.array([np.abs(np.fft.fftn(grid)).max() for grid in grids])
    busy = np.flatnonzero(tallest > _EMPTY_OVER_NOISE * noise * np.sqrt(measured.sum()))
    rates = decay_rates((np.abs(grids[busy]) ** 2).sum(axis=0)[measured], measured)
    filler = partial(fill_grids, rates=rates, noise=noise, recipe=recipe)
    blocks = job.filling.stream(
        filler, lambda numbers: (grids[busy[numbers]], measured), len(busy), measured.size, job.progress
    )
    for numbers, filled in blocks:
        grids[busy[numbers]] = filled
    signed[job.wanted] = grids.reshape(-1, *signed.shape[1:])
    return mixed(signed, matrices, undo=True)


def decay_rates(power: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """r in exp(-r n / N) for each dimension, from the power of all signals at each measured point."""
    times = np.argwhere(measured) / measured.shape
    fit = np.linalg.lstsq(np.column_stack([np.ones(len(times)), times]), np.log(power + 1e-30), rcond=None)
    return -0.5 * fit[0][1:]


def by_nmrpipe(job: GridJob) -> np.ndarray:
    """The real and the imaginary part of the direct spectrum are filled apart, so its phase does not matter."""
    if any(mixing is None for mixing in job.mixings):
        raise InputError("--method nmrpipe needs phase-sensitive pairs of FIDs in every indirect dimension")
    options, notes, count = job.nmrpipe, job.notes, len(job.wanted)
    states, noise = mixed(job.spectra, job.mixings), job.noise(job.mixings)
    planes = np.concatenate([states[job.wanted].real, states[job.wanted].imag])
    echo = VirtualEcho.fitted(planes, job.measured, several(options.p0), several(options.p1))
    for name, given, values in (("p0", options.p0, echo.p0), ("p1", options.p1, echo.p1)):
        notes.use(f"indirect_{name}_degrees", Sourced(values[::-1], "the data" if given is None else f"--{name}"))
    largest = max(float(np.abs(np.fft.fftn(echo.extend(plane[None])[0])).max()) for plane in planes)
    spectrum_noise = noise * np.sqrt(echo.measured.sum() * 2 ** (job.measured.ndim - 1))
    automatic = 100 * _AUTO_RESIDUAL_OVER_NOISE * spectrum_noise / max(largest, 1e-30)
    max_res = from_flag("--max-res", options.max_res) or Sourced(automatic, "the noise")
    stop_level = notes.use("max_res_percent", max_res) / 100 * largest
    cmult = defaults.CMULT if options.cmult is None else options.cmult
    filler = partial(nmrpipe_ist, tmult=options.tmult or defaults.TMULT, cmult=cmult, stop_level=stop_level)
    mask = echo.measured
    blocks = job.filling.stream(filler, lambda n: (echo.extend(planes[n]), mask), len(planes), mask.size, job.progress)
    for numbers, filled in blocks:
        planes[numbers] = echo.restrict(filled)
    states[job.wanted] = planes[:count] + 1j * planes[count:]
    return mixed(states, job.mixings, undo=True)
