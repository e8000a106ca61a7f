"""Choose among first-order models of each multiplet, and decide whether the data support the best one.

Models are ranked by chi squared plus a price for each coupling, which is about twice the negative logarithm of their
posterior probability. The noise in it includes whatever the best model leaves unexplained. Couplings are stated only
if that model fits, fixes them closely, and has no rival that tells another story.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from burstnus.engine.spectra.multiplets.catalogue import starts
from burstnus.engine.spectra.multiplets.evidence import Evidence
from burstnus.engine.spectra.multiplets.first_order import SHAPE, SLOTS, Fits, modulations, refine
from burstnus.engine.spectra.noise import NINETY_PERCENT

SECOND_ORDER, AMBIGUOUS, UNRESOLVED = "not first order", "several sets of couplings fit", "too weak or broad to resolve"
_BATCH = 32  # lines, which bounds the memory
_STARTS, _ROUNDS, _PARENTS = 8, 3, 2  # the search's effort: first models, rounds, and models varied in each
_VALUE_PRICE = 6.0  # Occam's factor: 2 ln of the range that falls to a coupling, over its usual error
_ALIKE_PRICE = 5.0  # at 3, noise parts the measured triplets of stambomycin
_PROTON_PRICE = 2.0  # of two models that fit alike, that with fewer coupled protons wins
_CHAIN_HZ = (5.5, 8.0)  # to a methyl group or along a chain; three equal couplings of any other size are rare
_RARE_HZ, _LARGEST_HZ = 16.0, 22.0  # few couplings between protons pass the first, and next to none the second
_RARE_PRICE = 4.0  # odds of about 7 to 1 against a rare coupling
_SHAPE_ERROR = 0.025  # no real line is closer to the model's shape than this share of it
_MISFIT_FREEDOM = 12.0  # what a model misses lies within the multiplet, so it is spread over few of the samples
_NOISE_BELIEF = 15.0  # the noise that was given counts as much as this many samples
_LARGEST_MISFIT = 0.15  # measured first-order multiplets stay under 0.1, and virtual coupling gives over 0.2
_RIVAL_LEAD = 4.0  # odds of about 7 to 1
_NEARLY_AS_LIKELY = 2.0  # odds of under 3 to 1
SMALL_HZ = 2.4  # a smaller coupling may pass for breadth without changing the story
_RESOLVED = 0.8  # the least splitting, over a line's width
_BLURRED = 0.5  # likewise, of the difference of two couplings
_SAME_HZ = 1.0  # models that agree so closely are no rivals
_LARGEST_ERROR_HZ = 0.8  # a coupling that is less sure is not worth a decimal in a journal
_LEAST_OVER_NOISE, _MORE_FOR_EACH = 10.0, 2.5  # and for each distinct coupling


@dataclass(frozen=True, kw_only=True)
class Couplings:
    hz: tuple[float, ...]  # largest first, one for each coupled proton
    errors_hz: tuple[float, ...] = ()  # half of a 90% interval
    doubt: str = ""  # why they must not be stated
    model: np.ndarray = field(default_factory=lambda: np.zeros(SHAPE + SLOTS))  # with the couplings too small for `hz`
    width_hz: float = 0.0  # of one line of the multiplet
    misfit: float = 0.0  # the share of the multiplet that neither the model nor noise explains
    over_noise: float = 0.0
    rivals: np.ndarray = field(default_factory=lambda: np.zeros((0, SHAPE + SLOTS)))  # the first models, as fitted


def fit_couplings(
    evidence: Evidence, earlier: Sequence[Couplings] = (), rounds: int = _ROUNDS, *, rescan: bool = True
) -> list[Couplings]:
    """For each line. The search starts from the catalogue, and from the best model of an `earlier` fit.

    Without a `rescan`, the rivals of that fit take the catalogue's place.
    """
    found = []
    for first in range(0, len(evidence.target), _BATCH):
        batch, known = evidence.of(slice(first, first + _BATCH)), earlier[first : first + _BATCH]
        models = starts(batch, _STARTS) if rescan else [fit.rivals for fit in known]
        for line, fit in enumerate(known):
            models[line] = np.vstack([models[line], fit.model])
        found += _search(batch, models, rounds)
    return found


def _search(evidence: Evidence, first: list[np.ndarray], rounds: int) -> list[Couplings]:
    """From the `first` models of each line."""
    count = len(evidence.target)
    shape_noise = _SHAPE_ERROR**2 * np.maximum(evidence.power, 0) / _MISFIT_FREEDOM
    lines = np.arange(count).repeat([len(models) for models in first])
    fits = refine(evidence, lines, np.vstack(first), 1 + 4 * shape_noise[lines])
    rivals = [fits.models[lines == line] for line in range(count)]
    tried: set[tuple] = set()
    for remaining in reversed(range(rounds + 1)):
        least = np.full(count, np.inf)
        np.minimum.at(least, lines, fits.misfits)
        excess = np.maximum(least - evidence.freedom - np.sqrt(2 * evidence.freedom) + SHAPE, 0)
        noise = np.minimum((least + _NOISE_BELIEF) / (evidence.freedom - 2 * SHAPE + _NOISE_BELIEF), 1)
        noise += excess / _MISFIT_FREEDOM
        costs = _costs(fits, (noise + shape_noise)[lines], evidence.rates[lines] / np.pi)
        order = np.lexsort((costs, lines))
        ranked = np.split(order, np.searchsorted(lines[order], np.arange(1, count)))
        new = [
            (line, model)
            for line in range(count * bool(remaining))
            for model in _next(fits.models[ranked[line]], line, tried)
        ]
        if not new:
            break
        more_lines, models = (np.array(part) for part in zip(*new, strict=True))
        more = refine(evidence, more_lines, models, (noise + shape_noise)[more_lines])
        lines, fits = np.append(lines, more_lines), Fits(*map(np.concatenate, zip(fits, more, strict=True)))
    return [
        replace(_verdict(fits.of(own), costs[own], noise[line], evidence.of(line)), rivals=rivals[line])
        for line, own in enumerate(ranked)
    ]


def _costs(fits: Fits, noise: np.ndarray, widths_hz: np.ndarray) -> np.ndarray:
    couplings = fits.models[:, SHAPE:]
    steps_hz = -np.diff(couplings, axis=1, append=0)
    # Two couplings that differ by much less than a linewidth show it only in heights, which any roof also changes.
    is_blurred = (steps_hz[:, :-1] < _BLURRED * widths_hz[:, None]) & (couplings[:, 1:] > 0)
    odd = is_odd(couplings)
    prices = np.full(couplings.shape, _VALUE_PRICE)
    # Where no free rotation makes two like couplings equal, they are about as likely to differ.
    are_alike = (steps_hz[:, :-1] < SMALL_HZ) & (couplings[:, 1:] > SMALL_HZ) & (odd[:, 1:] | odd[:, :-1])
    prices[:, :-1] = np.where(are_alike, _ALIKE_PRICE, _VALUE_PRICE * (1 + is_blurred))
    occam = np.vecdot(prices, steps_hz > 0)
    rare = (odd[:, 2:] & (couplings[:, 2:] == couplings[:, :-2])).sum(axis=1) + (couplings > _RARE_HZ).sum(axis=1)
    return fits.misfits / noise + occam + _PROTON_PRICE * (couplings > 0).sum(axis=1) + _RARE_PRICE * rare


def is_odd(couplings_hz: np.ndarray) -> np.ndarray:
    return (couplings_hz > 0) & ((couplings_hz < _CHAIN_HZ[0]) | (couplings_hz > _CHAIN_HZ[1]))


def is_chain_triplet(couplings_hz: np.ndarray) -> bool:
    first, second, third = couplings_hz[:3]
    return bool(first == second and not third and _CHAIN_HZ[0] < first < _CHAIN_HZ[1])


def _next(ranked: np.ndarray, line: int, tried: set[tuple]) -> Iterator[list[float]]:
    """The untried neighbours of a line's best models."""
    for model in ranked[:_PARENTS].tolist():
        for couplings in _neighbours(own := [hz for hz in model[SHAPE:] if hz]):
            couplings.sort(reverse=True)
            key = (line, len(set(couplings)), *[round(1.5 * hz) for hz in couplings])
            if len(couplings) <= SLOTS and key not in tried:
                tried.add(key)
                blur = model[2] if len(couplings) <= len(own) else 0
                yield [*model[:2], blur, *couplings, *[0] * (SLOTS - len(couplings))]


def _neighbours(couplings: list[float]) -> Iterator[list[float]]:
    """The same, and with one coupling more or fewer, or with two values made one, or one made two."""
    groups = [list(group) for _, group in groupby(couplings)]
    yield [*couplings]
    yield from ([*couplings, hz] for hz in (1.3, 2.7))
    if couplings and couplings[-1] < 2 * SMALL_HZ:
        yield couplings[:-1]
    for place, group in enumerate(groups):
        others = [hz for hz in couplings if hz != group[0]]
        if len(group) > 1:
            for sign in (-1, 1)[: len(group) - 1]:
                yield [*others, group[0] + 0.6 * sign, *(hz - 0.6 * sign / (len(group) - 1) for hz in group[1:])]
        if len(group) > 2:
            yield from ([*others, *group[1:]], [*others, *group[2:]], [*couplings, group[0]])
        if _CHAIN_HZ[0] < group[0] < _CHAIN_HZ[1]:  # two more such couplings leave every line in its place
            yield [*couplings, group[0], group[0]]
        if place and groups[place - 1][0] - group[0] < SMALL_HZ:
            both = groups[place - 1] + group
            yield [hz for hz in couplings if hz not in both] + [sum(both) / len(both)] * len(both)


def _verdict(fits: Fits, costs: np.ndarray, noise: float, evidence: Evidence) -> Couplings:
    """`fits` are those of one line, the best first."""
    model, power = fits.models[0], float(evidence.power)
    couplings, errors = model[SHAPE:], NINETY_PERCENT * np.sqrt(noise) * fits.errors[0]
    rate = max(evidence.rates + model[1], 0)
    width_hz = _width_hz(rate, model[2])
    # A splitting well inside the line's width cannot be told from a lineshape.
    stated = (couplings > SMALL_HZ) | (couplings > np.maximum(_RESOLVED * width_hz, 4 * errors))
    width_hz = _width_hz(rate, model[2] + np.pi**2 / 2 * (couplings[~stated] ** 2).sum())
    signal = max(power - evidence.freedom, 1e-9)
    left = np.array([fits.misfits[0], min(fits.misfits[0], _misfit_with_taller_middle(model, evidence))])
    misfit, least_misfit = np.sqrt(np.maximum(left - evidence.freedom - np.sqrt(2 * evidence.freedom), 0) / signal)

    others = fits.models[:, SHAPE:]
    differs = ((np.abs(others - couplings) > _SAME_HZ) & (np.maximum(others, couplings) > SMALL_HZ + 0.2)).any(axis=1)
    lead = costs[differs].min(initial=np.inf) - costs[0] + (misfit > _LARGEST_MISFIT) * (left[0] - left[1]) / noise
    # Couplings that are taken as equal may differ by as much as a model says that is nearly as likely, or fits better.
    is_close = (costs < costs[0] + _NEARLY_AS_LIKELY) | (fits.misfits < fits.misfits[0] - _NEARLY_AS_LIKELY * noise)
    are_equal = couplings[:, None] == couplings
    spreads = (np.abs(others - couplings)[~differs & is_close].max(axis=0) * are_equal).max(axis=1)
    # Where no free rotation makes them equal, a small difference hides in the linewidth: only its square shows.
    by_chance = (are_equal.sum(axis=1) > 1) & is_odd(couplings)
    spreads = np.maximum(spreads, by_chance * np.sqrt(errors * width_hz / 2))
    doubt = ""
    if signal < (_LEAST_OVER_NOISE + _MORE_FOR_EACH * len(set(couplings[stated]))) ** 2:
        doubt = UNRESOLVED
    elif least_misfit > _LARGEST_MISFIT or couplings[0] > _LARGEST_HZ:
        doubt = SECOND_ORDER
    elif errors[stated].max(initial=0) > _LARGEST_ERROR_HZ or (couplings[stated] < _RESOLVED * width_hz).any():
        doubt = UNRESOLVED
    elif lead < _RIVAL_LEAD:
        doubt = AMBIGUOUS
    return Couplings(
        hz=tuple(couplings[stated].tolist()),
        errors_hz=tuple(np.maximum(errors, spreads)[stated].tolist()),
        doubt=doubt,
        model=model,
        width_hz=width_hz,
        misfit=float(misfit),
        over_noise=float(np.sqrt(signal)),
    )


def _misfit_with_taller_middle(model: np.ndarray, evidence: Evidence) -> float:
    """Of a triplet beside a CH2 in a chain. Strong coupling there weakens its outer lines, but leaves them in place."""
    if not is_chain_triplet(model[SHAPE:]):
        return np.inf
    middle = np.append(model[:SHAPE], np.zeros(SLOTS))
    design = evidence.whitener @ modulations(np.array([model, middle]), evidence.times_s).T
    triplet, singlet = sizes = np.linalg.lstsq(design, evidence.target)[0]
    return float(np.sum((evidence.target - design @ sizes) ** 2)) if 0 < singlet < triplet else np.inf


def _width_hz(rate: float, blur: float) -> float:
    """At half height, of the line whose FID is exp(-rate t - blur t^2), by Whiting's rule."""
    lorentz_hz, gauss_hz = rate / np.pi, 2 / np.pi * np.sqrt(np.log(2) * max(blur, 0))
    return float(lorentz_hz / 2 + np.hypot(lorentz_hz / 2, gauss_hz))
