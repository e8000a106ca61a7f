"""Learn the variances from the measured rows: sparse Bayesian learning (Tipping, J. Mach. Learn. Res. 1, 211).

Each round multiplies an atom's variance p by a power of

    p |a* C^-1 y|^2  /  p a* C^-1 a,

what the data show of the atom over what the model expects them to show. That is 1 where the data are likeliest.
Neighbouring frequencies pool both terms first, or crowded regions would fall into a few false lines.

The level of a learned term follows the same rule, but only downwards, and only on strong evidence: the atoms can fit
much of a real variation, and would always make it seem smaller than it is. The first round and every second one also
take a step in the rows' errors, and take distant lines out of each segment afresh.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.model.covariance import TERMS, Covariance, Factorised
from burstnus.kernels.model.dictionary import RowModel
from burstnus.kernels.model.first_look import Problems
from burstnus.kernels.model.row_errors import RowErrors
from burstnus.kernels.model.subbands import Subbands

_LEAST = 1e-12  # keeps variances and their evidence clear of subnormal numbers
_LEAST_LEVEL = 1e-3  # of a learned term, over where it started


class Fit:
    """A batch of problems with one schedule, in units of the noise, as it is learned."""

    def __init__(
        self, backend: Backend, problems: Problems, model: RowModel, active: np.ndarray, fault: np.ndarray | None = None
    ) -> None:
        self.subbands = Subbands(backend, model, problems.chunks, active)
        self.covariance, self._measured = Covariance(self.subbands), backend.to_device(problems.rows, np.complex64)
        self.errors = RowErrors.unknown(model, problems.chunks, len(active), fault)
        self.rows, self.coefficients = self._measured, self.subbands.coefficients(self._measured)
        self.misfits = np.zeros((len(active), len(problems.chunks)))  # of each row when left out, over that expected
        self.variances: DeviceArray = None
        self.levels = np.empty(0)  # (terms, n)
        self.unsteadiness = np.ones(len(active))  # the share to which learning has lowered any level

    def evidence(self, is_refreshing: bool, with_errors: bool) -> tuple[DeviceArray, np.ndarray]:
        """(t, 2, d, b) what the data show of each atom and what is expected, and `Covariance.of_terms`.

        If it `is_refreshing`, the coefficients are then taken afresh, without the distant lines and the rows' errors.
        """
        subbands, covariance, xp = self.subbands, self.covariance, self.subbands.backend.xp
        factors, terms, cells = covariance.factorised(self.variances, self.levels)
        weighed = factors.solve(self.coefficients)
        inverse, matches = factors.inverse(), subbands.matches(weighed)
        (by_lag, diagonal), parts = inverse.slopes(), matches.view(np.float32)
        shown = xp.einsum("tdsjmw,tdsjmw->tdjw", parts, parts)
        shown = (shown[..., ::2] + shown[..., 1::2]) * (1 / weighed.shape[2])
        both = xp.stack([shown * cells, covariance.sensitivities(by_lag) * cells], axis=1)
        of_atoms = subbands.added(both[..., None, :])[..., 0, :]
        of_terms = covariance.of_terms(terms, weighed, diagonal)
        if not is_refreshing:
            return of_atoms, of_terms
        if with_errors:
            agreement = covariance.agreement(inverse, diagonal, self.coefficients, weighed)
            self.errors, self.misfits = self.errors.stepped(agreement, self.unsteadiness), agreement.misfits
            self.rows = self._measured * subbands.table(1 / self.errors.factors(subbands.model.row_points)[:, None])
        lines = subbands.lines(subbands.amplitudes(matches, cells), subbands.dictionary.of_rows)
        self.coefficients = subbands.coefficients(self.rows, lines)
        return of_atoms, of_terms

    @cached_property
    def solved(self) -> tuple[Factorised, DeviceArray]:
        """Once learning has ended: the covariance, and C^-1 y."""
        factorised = self.covariance.factorised(self.variances, self.levels)
        return factorised, factorised.factors.solve(self.coefficients)

    def costs(self) -> np.ndarray:
        """(2, n): y* C^-1 y, and what else minus the log evidence has of the rows with their errors undone."""
        (factors, _, _), weighed = self.solved
        parts = [(self.coefficients.conj() * weighed).real.sum(axis=(0, 1, 2)), factors.log_determinants()]
        misfit, volume = self.covariance.by_problem(self.subbands.backend.xp.stack(parts))
        return np.array([misfit, volume + self.errors.cost])


def learn(
    backend: Backend,
    parts: Sequence[Problems],
    model: RowModel,
    active: np.ndarray | None = None,
    fault: np.ndarray | None = None,
) -> list[Fit]:
    """Problem n of all `parts` comes out with the same variances. Row errors are learned only for FIDs by themselves.

    Without (n, L) `active` bands, those with signal are worked on. `RowErrors` describes the `fault`.
    """
    parameters, xp = model.parameters, backend.xp
    periodograms, seen = zip(*(part.periodogram(model) for part in parts), strict=True)
    active = np.any(seen, axis=0) if active is None else active
    fits = [Fit(backend, part, model, active, fault) for part in parts]
    subbands, with_errors = fits[0].subbands, len(parts) == parts[0].rows.shape[1] == 1 < len(parts[0].chunks)
    first = subbands.table(np.pad(np.mean(periodograms, axis=0)[active], ((0, 1), (0, 0))).T[:, None], np.float32)
    shares = np.outer(parameters.first_shares, subbands.cell_weights[0])
    variances = _pooled(subbands, first, parameters.pool_bins) * subbands.table(shares, np.float32)
    lowered, is_learned = np.ones((len(TERMS), len(active))), np.array([[term.is_learned] for term in TERMS])
    levels = np.array([[term.level(parameters)] for term in TERMS])

    def hand_over() -> None:
        variances[..., -1] = 0
        for fit in fits:
            fit.variances, fit.levels, fit.unsteadiness = variances, lowered * levels, lowered.min(axis=0)

    for done in range(parameters.rounds):
        hand_over()
        is_refreshing = done % 2 == 1 or not done  # at once, or a tall line's leakage would be learned as lines
        of_atoms, of_terms = zip(*(fit.evidence(is_refreshing, with_errors) for fit in fits), strict=True)
        if done:
            shown, expected = np.maximum(np.mean(of_terms, axis=0), _LEAST)
            lowered = np.where(
                is_learned, (lowered * parameters.scan_doubt * shown / expected).clip(_LEAST_LEVEL, 1), 1
            )
        evidence = sum(of_atoms[1:], of_atoms[0]) * (1 / len(fits))
        pooled = _pooled(subbands, evidence, parameters.pool_bins) + _LEAST
        variances = xp.maximum(variances * xp.exp(parameters.step * xp.log(pooled[:, 0] / pooled[:, 1])), _LEAST)
    shares = np.append(parameters.skirt_share * lowered.min(axis=0)[subbands.problem_of_band] ** 2, 0)
    variances += _pooled(subbands, variances, parameters.skirt_bins) * subbands.table(shares, np.float32)
    hand_over()
    return fits


def _pooled(subbands: Subbands, values: DeviceArray, width_bins: float) -> DeviceArray:
    """(t, ..., b) convolved with a Gaussian along the frequency. An FFT's rounding would swamp the weak bins."""
    bins, axis = len(values), values.ndim - 1
    reach = min(max(round(2.7 * width_bins), 1), bins)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / width_bins) ** 2)
    weights = (weights / (2 * weights.sum() - 1)).tolist()
    below, above = (
        ends.take(bands, axis)
        for ends, bands in zip((values[-reach:], values[:reach]), subbands.neighbours, strict=True)
    )
    wide, pooled = subbands.backend.xp.concatenate([below, values, above]), values * weights[0]
    for step in range(1, reach + 1):
        pair = wide[reach - step : reach - step + bins] + wide[reach + step : reach + step + bins]
        pair *= weights[step]
        pooled += pair
    return pooled
