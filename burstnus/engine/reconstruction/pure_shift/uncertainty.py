"""How far a filled FID may be from the fully sampled one, without having that.

The Gaussian model's posterior says where the doubt lies. It takes the learned variances for the truth, though, and so
is too sure of itself. Leaving out one row at a time shows by how much: the row is missed by more or less than the model
expects, and the gaps change by some amount. The estimate is a weighted geometric mean of the posterior's error and that
change, scaled by the miss and by the kind of FID. The missing rows' scatter comes on top, and their noise is a floor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.model.doubts import error_samples, left_out
from burstnus.kernels.model.filling import Filled, bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.posterior import Hyperparameters
from burstnus.kernels.model.row_errors import FIELD

TOO_SPARSE = 0.2  # beyond this error, lines are missed and invented
_SAMPLE_POINTS = 1 << 22  # over all samples; a very long FID gets fewer
_MOST_SAMPLES = 24  # which pin a standard deviation down to a tenth
_MOST_LEFT_OUT = 12  # chunks, each by itself
_FEWEST_CHUNKS = 3  # from fewer, leaving one out says nothing about the rest
_MOSTLY_BEYOND = 0.9  # of the squared error, after the last measured chunk
_UNCERTAIN_EXTENSION = 0.02  # an error that is harmless even if it is several times as large


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Factors on squared errors. `python -m refit uncertainty` fits these again."""

    factor: float = 4.8
    changes_weight: float = 0.26
    misfit_power: float = 0.74
    steadiness_power: float = 0.33  # what is allowed for unsteady scans also covers faults of the model
    decay_power: float = 0.47  # broad lines overlap, and their variances are the less sure
    scatter_factor: float = 0.53  # the widths hold some of the usual scatter, which a steady run has not
    joint_factor: float = 2.0  # many FIDs pin their variances down, so no row is left out
    joint_noise_factor: float = 0.7  # for a single FID, the noise is only a floor


CALIBRATION = Calibration()


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """Of one FID. Errors are FIDs in its own units, and zero where it was measured."""

    kept: np.ndarray  # (chunks,) booleans
    size: float  # the 2-norm under the cosine window that errors are shares of
    noise: float  # the root mean square of one point
    samples: np.ndarray  # (n, points) from the posterior
    changes: np.ndarray  # (f, points): how the gaps change for one row that is left out
    left_out: float  # the 2-norm by which such rows were missed, carried over to those not measured
    misfit: float = 1.0  # the power of that miss, over what the model expects
    unsteadiness: float = 1.0  # the share of the usual scan-to-scan variance that was learned
    decay: float = 1.0  # r in exp(-r n / N)
    scatter: float = 0.0  # the 2-norm of what row errors would add to the gaps
    from_model: np.ndarray  # (points,) the FID less the posterior mean; zero unless another method filled it
    damage: float = 0.0  # the error that faults of the acquisition leave, as a share of the spectrum
    calibration: Calibration = CALIBRATION

    @cached_property
    def gap_window(self) -> np.ndarray:
        """(points,) the cosine window, but zero where the FID was measured."""
        window = cosine_window(len(self.from_model), np.float32)
        window.reshape(len(self.kept), -1)[self.kept] = 0
        return window

    def _shares(self, errors: np.ndarray) -> np.ndarray:
        """(chunks,) of the spectrum's power, as a mean over the errors."""
        parts = np.ascontiguousarray(errors).view(errors.real.dtype).reshape(-1, 2 * len(self.gap_window))
        powers = np.einsum("ij,ij->j", parts, parts)
        by_chunk = ((powers[::2] + powers[1::2]) * self.gap_window**2).reshape(len(self.kept), -1).sum(axis=1)
        return np.asarray(by_chunk.astype(float) / (max(len(parts), 1) * self.size**2))

    @cached_property
    def parts(self) -> dict[str, float]:
        """Each as a share of the spectrum, before calibration."""
        on_variants = self._shares(self.samples)
        return {
            "on_variants": math.sqrt(on_variants.sum()),
            "beyond": math.sqrt(on_variants[np.flatnonzero(self.kept)[-1] + 1 :].sum()),
            "left_out": self.left_out / self.size,
            "between_refits": math.sqrt(self._shares(self.changes).sum()) if len(self.changes) else 0.0,
            "between_methods": math.sqrt(self._shares(self.from_model).sum()) if self.from_model.any() else 0.0,
            "noise": self.noise * math.sqrt(self.gap_window @ self.gap_window) / self.size,
            "scatter": self.scatter / self.size,
        }

    @property
    def inflation(self) -> float:
        """By which the samples' variance falls short."""
        parts, weights = self.parts, self.calibration
        if not len(self.changes) or not (own := parts["on_variants"]):
            return weights.joint_factor
        fitted = (
            weights.factor
            * (parts["between_refits"] / own) ** (2 * weights.changes_weight)
            * self.misfit**weights.misfit_power
            * self.decay**weights.decay_power
            / self.unsteadiness**weights.steadiness_power
        )
        # Late chunks with hardly any signal are missed by little, which says nothing for the early gaps.
        return max(float(fitted), 1.0)

    @property
    def error(self) -> float:
        """As `quality.spectrum_error` would give it against fully sampled data."""
        if self.kept.all():
            return self.damage
        if self.kept.sum() < _FEWEST_CHUNKS:
            return 1.0
        parts = self.parts
        noise_factor = 0 if len(self.changes) else self.calibration.joint_noise_factor
        squared = self.inflation * parts["on_variants"] ** 2 + noise_factor * parts["noise"] ** 2
        squared += self.calibration.scatter_factor * parts["scatter"] ** 2
        squared = max(squared, parts["noise"] ** 2)  # which no filling can foresee
        return float(np.sqrt(min(squared + parts["between_methods"] ** 2 + self.damage**2, 1)))


def of_complete(fid: np.ndarray, chunks: int, noise: float) -> Uncertainty:
    return replace(of_joint(np.ones(chunks, bool), len(fid), _size(fid), [], None), noise=noise)


def begin_samples(
    filling: Filling, kept: np.ndarray, learned: list[Hyperparameters]
) -> Callable[[], np.ndarray | None]:
    """Errors from the posterior, which need only the variances and so can be drawn beside other work."""
    if not learned or kept.all():
        return lambda: None
    count = int(np.clip(_SAMPLE_POINTS // (len(kept) * learned[0].model.chunk_points), 2, _MOST_SAMPLES))
    return filling.begun(error_samples, kept, learned, range(count))


def of_joint(
    kept: np.ndarray, points: int, size: float, learned: list[Hyperparameters], samples: np.ndarray | None
) -> Uncertainty:
    """Of a typical one of the FIDs that were filled with these variances."""
    nothing, units = np.zeros((0, points), np.complex64), [own.unit for own in learned]
    return Uncertainty(
        kept=kept,
        size=size or 1.0,
        noise=float(sum(units) / max(len(units), 1) / PARAMETERS.noise_allowance**0.5),
        samples=nothing if samples is None else samples,
        changes=nothing,
        left_out=0,
        from_model=np.zeros(points, np.complex64),
    )


def assess(
    filling: Filling, row: MeasuredRows, by_bayes: Filled | None = None, fid: np.ndarray | None = None
) -> Uncertainty:
    """Of the one FID in `row` as bayes fills it, or of a `fid` that another method filled."""
    (mean,), (learned,), _ = by_bayes or filling.once(bayes, row)
    kept, schedule = row.kept[0], np.flatnonzero(row.kept[0])
    samples, found = begin_samples(filling, kept, learned), None
    count = min(len(schedule) - 1, _MOST_LEFT_OUT, max(_SAMPLE_POINTS // len(mean), 2))
    chunks = schedule[np.linspace(1, len(schedule) - 1, count).round().astype(int)]
    if learned and len(schedule) >= _FEWEST_CHUNKS:
        found = filling.once(left_out, row, learned, chunks)
    uncertainty = of_joint(kept, len(mean), _size(mean), learned, samples())
    if found:
        missed = found.misses * cosine_window(len(mean)).reshape(len(kept), -1)[chunks]
        scale = np.sqrt((len(kept) - len(schedule)) / count)
        errors = learned[0].errors
        widths = errors.widths[0] * (errors.values.any())
        turns = 2 * np.pi * row.chunk_seconds * widths[FIELD] * np.arange(len(mean)) / row.chunk_points
        uncertainty = replace(
            uncertainty,
            changes=found.changes * ~row.measured[0],
            left_out=float(np.linalg.norm(missed) * scale),
            misfit=float(np.median(learned[0].misfits)),
            unsteadiness=learned[0].unsteadiness,
            decay=learned[0].model.decay,
            scatter=float(np.linalg.norm(mean * uncertainty.gap_window * np.hypot(np.hypot(*widths[:FIELD]), turns))),
        )
    return uncertainty if fid is None else replace(uncertainty, from_model=fid - mean)


def _size(fid: np.ndarray) -> float:
    return float(np.linalg.norm(fid * cosine_window(len(fid))))


def warn_of_doubts(uncertainty: Uncertainty, notes: Notes) -> None:
    last, chunks = np.flatnonzero(uncertainty.kept)[-1], len(uncertainty.kept)
    parts = uncertainty.parts
    if uncertainty.error > TOO_SPARSE:
        notes.warn(
            "too-sparse",
            f"the data are too sparse to trust: the estimated error is {uncertainty.error:.0%}. Measure more chunks, "
            "with a schedule from `burstnus design`",
        )
    elif uncertainty.error > _UNCERTAIN_EXTENSION and parts["beyond"] ** 2 > _MOSTLY_BEYOND * parts["on_variants"] ** 2:
        # Close lines beat, and nothing in the early chunks foretells that the signal will return.
        notes.warn(
            "unseen-end",
            f"nothing was measured after chunk {last} of {chunks}, where the FID still has signal; "
            "close lines may be merged, and the error may be several times its estimate",
        )
