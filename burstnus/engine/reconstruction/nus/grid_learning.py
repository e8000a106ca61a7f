"""Fill ordinary NUS data by sparse Bayesian learning (Tipping, J. Mach. Learn. Res. 1, 211).

Each round multiplies the variance of every wave by a power of what the data show of it over what the model expects.
A peak has width in the direct dimension, and appears in every sense of rotation, so all of those pool both terms. That
tells a weak peak from noise, and it need not be shrunk as thresholding shrinks it.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import product

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.reconstruction.nus.ordinary import GridJob, decay_rates, mixed
from burstnus.kernels.linalg.interface import TILE
from burstnus.kernels.solvers.grid_bayes import GridModel, evidence, grid_model, periodograms, posterior_means

# The time goes with the cube of the number of increments measured, and the memory with its square.
QUICK_INCREMENTS, _MOST_INCREMENTS = 400, 1500
_ROUNDS, _STEP = 5, 1.5  # of learning; a step above 1 gets as far in fewer rounds
_MANY_INCREMENTS, _ROUNDS_OF_MANY = 256, 3  # their first look is already clean, and their rounds are slow
_POOL_COLUMNS, _POOL_BINS = 4.0, 0.6  # standard deviations: about a multiplet, and a line
_NOISE_ALLOWANCE = 1.6  # over the measured noise, in power; without it, faint false peaks are up to twice as many
_LEAST_NOISE = 1e-5  # of the largest value, which single precision can still tell from it
_DECAY_SHARE = 0.2  # of the direct points; the noise of the others would hide the decay of a weak sample
_DECAY_RANGE = (0.3, 4.0)  # over the whole grid; an estimate beyond it comes from noise
_FALSE_ALARMS = 0.01  # the share of direct points with noise alone that are taken to hold signal
_MARGIN_COLUMNS = 2  # beside those with signal, for the lines' feet
_TINY = 1e-12  # keeps variances clear of subnormal numbers


class _Senses:
    """Sorts the senses of rotation into groups whose members have their lines in the same bins.

    The conjugate of the opposite sense is such a member. Other groups have their lines mirrored in some dimensions.
    """

    def __init__(self, components: tuple[int, ...]) -> None:
        senses = list(product(*map(range, components)))
        self._components, self.members = components, 2 if min(components) == 2 else 1
        self._groups = senses[: len(senses) // self.members]
        self.groups = len(self._groups)

    def sorted(self, signed: np.ndarray) -> np.ndarray:
        """(columns, *components, points) as (columns x groups, members, points)."""
        flat = signed.reshape(len(signed), -1, signed.shape[-1])
        members = [flat[:, : self.groups], flat[:, ::-1][:, : self.groups].conj()][: self.members]
        return np.stack(members, axis=2).reshape(-1, self.members, flat.shape[-1])

    def restored(self, grids: np.ndarray) -> np.ndarray:
        """(columns x groups, members, *increments) as (columns, *components, *increments)."""
        grouped = grids.reshape(-1, self.groups, *grids.shape[1:])
        senses = [grouped[:, :, 0], grouped[:, ::-1, -1].conj()][: self.members]
        return np.concatenate(senses, axis=1).reshape(len(grouped), *self._components, *grids.shape[2:])

    def _mirrored(self, spectra: np.ndarray, group: int) -> np.ndarray:
        axes = tuple(axis - len(self._components) for axis, sense in enumerate(self._groups[group]) if sense)
        return np.roll(np.flip(spectra, axes), 1, axes) if axes else spectra

    def mean(self, spectra: np.ndarray) -> np.ndarray:
        """(columns x groups, ..., *bins) as (columns, ..., *bins)."""
        return reduce(np.add, (self._mirrored(spectra[n :: self.groups], n) for n in range(self.groups))) / self.groups

    def copied(self, spectra: np.ndarray) -> np.ndarray:
        """(columns, *bins) as (columns x groups, *bins)."""
        copies = [self._mirrored(spectra, group) for group in range(self.groups)]
        return np.stack(copies, axis=1).reshape(-1, *spectra.shape[1:])


def by_learning(job: GridJob) -> np.ndarray:
    from scipy.special import gammainccinv

    measured = job.measured
    if measured.all():
        return job.spectra
    if measured.sum() > _MOST_INCREMENTS:
        raise InputError(
            f"--method bayes takes at most {_MOST_INCREMENTS} measured increments of ordinary NUS, and these data have "
            f"{measured.sum()}; use --method reweighted"
        )
    signed, senses = mixed(job.spectra, job.to_senses), _Senses(job.spectra.shape[1 : 1 + measured.ndim])
    known = signed[..., measured][job.wanted]
    if not (noise := max(job.noise(job.to_senses), _LEAST_NOISE * float(np.abs(known).max()))):
        return job.spectra
    known /= noise
    powers = (np.abs(known) ** 2).reshape(len(known), -1, known.shape[-1]).mean(axis=1)
    strengths = powers.mean(axis=1)
    model = _model(measured, powers[strengths >= np.quantile(strengths, 1 - _DECAY_SHARE)].sum(axis=0))

    looks = senses.mean(_shared_out(job, periodograms, model, senses.sorted(known)))
    copies = senses.groups * senses.members
    has_signal = np.zeros(len(signed), bool)
    noise_reach = gammainccinv(copies, _FALSE_ALARMS / looks[0].size) / copies
    has_signal[job.wanted] = looks.reshape(len(looks), -1).max(axis=1) > noise_reach
    near_signal = np.any([np.roll(has_signal, n) for n in range(-_MARGIN_COLUMNS, _MARGIN_COLUMNS + 1)], axis=0)
    if not (busy := near_signal[job.wanted]).any():
        return job.spectra

    columns, values = job.wanted[busy], senses.sorted(known[busy]) / _NOISE_ALLOWANCE**0.5
    pooled = _pooling(columns, len(signed), measured.ndim)
    # Each direct point starts with the power that it shows. Its weak peaks then keep more of their height.
    variances = pooled(looks[busy])
    scales = strengths[busy] / variances.reshape(len(columns), -1).sum(axis=1)
    variances *= scales.reshape(-1, *(1,) * measured.ndim) / np.mean(model.pattern.weights**2)
    rounds = _ROUNDS_OF_MANY if measured.sum() > _MANY_INCREMENTS else _ROUNDS
    for done in range(1, rounds + 1):
        job.progress("Reconstructing", done, rounds + 2)
        terms = _shared_out(job, evidence, model, values, senses.copied(variances))
        shown, expected = pooled(senses.mean(terms)).swapaxes(0, 1) + _TINY
        variances = variances * (shown / expected) ** _STEP + _TINY
    job.progress("Reconstructing", rounds + 1, rounds + 2)
    grids = _shared_out(job, posterior_means, model, values, senses.copied(variances))
    signed[columns] = senses.restored(grids) * (noise * _NOISE_ALLOWANCE**0.5)
    return mixed(signed, job.to_senses, undo=True)


def _model(measured: np.ndarray, powers: np.ndarray) -> GridModel:
    rates = decay_rates(powers, measured).clip(*_DECAY_RANGE)
    decays = (np.exp(-rate * np.arange(size) / size) for rate, size in zip(rates, measured.shape, strict=True))
    return grid_model(measured, reduce(np.multiply, np.ix_(*decays)))


def _pooling(columns: np.ndarray, points: int, dimensions: int) -> Callable[[np.ndarray], np.ndarray]:
    """A function that averages (columns, ..., *bins) terms over nearby bins and nearby `columns`."""
    from scipy.ndimage import gaussian_filter
    from scipy.sparse import diags_array

    steps = np.arange(-(reach := min(int(3 * _POOL_COLUMNS), points - 1)), reach + 1)
    weights, places = np.exp(-0.5 * (steps / _POOL_COLUMNS) ** 2), (columns + points // 2) % points
    matrix = diags_array(weights / weights.sum(), offsets=steps, shape=(points, points), format="csr", dtype="f4")
    matrix = matrix[places][:, places]

    def pooled(terms: np.ndarray) -> np.ndarray:
        terms = gaussian_filter(terms, _POOL_BINS, mode="wrap", axes=range(-dimensions, 0))
        return (matrix @ terms.reshape(len(terms), -1)).reshape(terms.shape)

    return pooled


def _shared_out(job: GridJob, kernel: Callable[..., np.ndarray], model: GridModel, *arrays: np.ndarray) -> np.ndarray:
    """The kernel's result for all problems. Workers get whole tiles, of which the last repeats a problem."""
    count = len(arrays[0])

    def read(tiles: np.ndarray) -> tuple[np.ndarray, ...]:
        problems = np.minimum(np.arange(TILE * tiles[0], TILE * (tiles[-1] + 1)), count - 1)
        return tuple(array[problems] for array in arrays)

    blocks = job.filling.stream(partial(kernel, model=model), read, -(-count // TILE), TILE * int(np.prod(model.bins)))
    return np.concatenate([block for _, block in blocks])[:count]
