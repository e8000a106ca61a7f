"""How far filled ordinary NUS data may be from the fully sampled ones, without having those.

A few measured increments are left out, and the same method fills the strongest direct points again. By as much as
it misses those increments, it is taken to miss the gaps.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.reconstruction.nus.ordinary import GridJob, GridMethod, mixed, time_domain
from burstnus.engine.reconstruction.pure_shift.uncertainty import TOO_SPARSE
from burstnus.engine.spectra.quality import cosine_window

_FEWEST_INCREMENTS = 4  # from fewer, leaving some out says nothing about the rest
_LEFT_OUT_SHARE, _FEWEST_LEFT_OUT = 0.125, 2  # more would make the schedule a much sparser one
_REFILLED_SHARE, _FEWEST_REFILLED = 0.4, 16  # of the direct points with signal; the strongest hold most of the error
_SIGNAL_DEVIATIONS = 3.0  # by which the power of a direct point with signal exceeds that of the noise
_QUIET_SHARE = 0.2  # of the direct points, which even a crowded spectrum leaves empty
_JACKKNIFE_SHARE = 0.4  # of that estimate, as a floor: simulations show 0.6 to 2, and measured data less
_FACTOR = 0.6  # on the squared misses beyond the noise, which are those of a schedule with fewer increments


@dataclass(frozen=True, kw_only=True, eq=False)
class GridUncertainty:
    """Powers are those of one point of a cosine- or sine-modulated FID."""

    error: float  # against fully sampled data, as a share of the wanted spectrum under cosine windows
    beyond_noise: float  # the part of it that is not the noise of the missing increments, as a share of the signal
    noise_power: float
    missed_powers: np.ndarray  # in the gaps and beyond the noise, for each direct point in order of rising ppm


def fill_and_assess(job: GridJob, method: GridMethod) -> tuple[np.ndarray, GridUncertainty]:
    """The whole time-domain data, as `time_domain` gives them, and their uncertainty."""
    filled = method(job)
    job.progress("Estimating the error", 0, 1)
    uncertainty = _assess(job, method, filled)
    # Noise is no reason to warn: any sampling leaves it.
    if uncertainty.beyond_noise > TOO_SPARSE:
        job.notes.warn(
            "too-sparse",
            "the data are too sparse to trust: beyond the noise, the estimated error is "
            f"{uncertainty.beyond_noise:.0%} of the signal, so peaks may be false or missing. Measure more increments",
        )
    return time_domain(job, filled), uncertainty


def _assess(job: GridJob, method: GridMethod, filled: np.ndarray) -> GridUncertainty:
    """Of `filled`, which is what `method` made of the job."""
    measured, axes = job.measured, tuple(range(1, 1 + job.measured.ndim))
    weights = reduce(np.multiply, np.ix_(*map(cosine_window, measured.shape))) ** 2
    weights /= weights.sum()

    def powers(spectra: np.ndarray) -> np.ndarray:
        return (np.abs(mixed(spectra, job.mixings)) ** 2).mean(axis=axes, dtype=float)

    known = powers(job.spectra[..., measured])
    scatter = (job.spectra[0].size / measured.size * measured.sum()) ** -0.5
    # Either estimate is too high if there is signal everywhere that it looks; alone, each can be far off.
    # That quantile of the noise lies 0.8 deviations under its mean, unless the points are very few.
    quiet = np.quantile(known.mean(axis=1), _QUIET_SHARE) / max(1 - 0.8 * scatter, 0.3)
    noise = min(job.noise(job.mixings) ** 2, float(quiet))
    signal = known.mean(axis=1) - noise
    signal[signal <= _SIGNAL_DEVIATIONS * scatter * noise] = 0

    # Where nothing is filled, the whole signal is missed.
    missed, least = signal.copy(), 0.0
    busy = job.wanted[np.argsort(-signal[job.wanted], kind="stable")[: np.count_nonzero(signal[job.wanted])]]
    if len(busy) and measured.sum() >= _FEWEST_INCREMENTS and not measured.all():
        refilled, rest = np.split(busy, [max(round(_REFILLED_SHARE * len(busy)), _FEWEST_REFILLED)])
        out = _left_out(measured, weights)
        fewer = replace(job, spectra=job.spectra * ~out, measured=measured & ~out, wanted=np.sort(refilled))
        guesses = method(replace(fewer, notes=Notes(), progress=silent))
        misses = powers(guesses[..., out] - job.spectra[..., out]).mean(axis=1)
        missed[refilled] = _FACTOR * (misses[refilled] - noise)
        # Where noise swamps those few misses, they may come out at nothing. How far the gaps moved never does.
        moved = powers(guesses[refilled][..., ~measured] - filled[refilled][..., ~measured])
        least = _JACKKNIFE_SHARE * np.average(moved.sum(axis=0), weights=weights[~measured])
        least *= fewer.measured.sum() / out.sum()
        weakest = refilled[len(refilled) // 2 :]
        missed[rest] = np.minimum(
            max(missed[weakest].mean(), 0) * np.sqrt(signal[rest] / signal[weakest].mean()), signal[rest]
        )

    gaps = float(weights[~measured].sum())
    whole = powers(filled).reshape(len(filled), -1) @ weights.ravel()
    whole, asked = whole[job.wanted], signal[job.wanted] > 0
    excess, unmeasured_noise = gaps * max(missed[job.wanted].sum(), least), gaps * noise * len(whole)
    error = np.sqrt((excess + unmeasured_noise) / (whole.sum() + excess / 2 + unmeasured_noise or 1))
    of_signal = max((whole - (1 - gaps) * noise)[asked].sum(), 0) + excess / 2
    beyond_noise = np.sqrt(excess / (of_signal or 1))
    if measured.sum() < _FEWEST_INCREMENTS and gaps:
        error = beyond_noise = 1
    gain = float(job.window @ job.window)
    return GridUncertainty(
        error=float(min(error, 1)),
        beyond_noise=float(min(beyond_noise, 1)),
        noise_power=noise / gain,
        missed_powers=np.fft.fftshift(missed) / gain,
    )


def _left_out(measured: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Increments from all over the schedule, but never the first. Its last ones stand for any gaps beyond its end."""
    places = np.argwhere(measured)
    count = max(round(_LEFT_OUT_SHARE * len(places)), _FEWEST_LEFT_OUT)
    ends = places.max(axis=0) + 1
    within = (weights * ~measured)[tuple(map(slice, ends))].sum() / weights[~measured].sum()
    last = round(count * (1 - within))
    order = np.argsort((places / ends).max(axis=1), kind="stable")
    spread = 1 + ((np.arange(count - last) + 0.5) * (len(places) - last - 1) / max(count - last, 1)).astype(int)
    out = np.zeros_like(measured)
    out[tuple(places[np.append(order[spread], order[len(order) - last :])].T)] = True
    return out
