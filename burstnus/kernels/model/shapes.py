"""How couplings modulate a line along a raw row."""

import numpy as np

from burstnus.kernels.model.parameters import Parameters

_MOST_COUPLINGS = 6  # an isopropyl CH
_NODES = 48  # times along the row at which the covariance is diagonalised
_FEWEST_SHAPES, _MOST_SHAPES = 3, 6  # a level, a slope and a bend; more than six gain nothing
_LEAST_SHAPE = 3e-4  # of the first, in power


def multiplet_shapes(chunk_points: int, row_points: int, chunk_seconds: float, parameters: Parameters) -> np.ndarray:
    """(d, s, row points): sums of these with unit Gaussian weights are distributed like real J modulations.

    A multiplet is modulated by m(t) = prod cos(pi J t), with t counted from the middle of the chunk. The shapes
    are the leading eigenfunctions of E[m(t) m(t')] over all multiplets, each scaled by the root of its eigenvalue.
    """
    times_s = ((np.arange(row_points) + 0.5) / chunk_points - 0.5) * chunk_seconds
    nodes_s = times_s[np.unique(((np.arange(_NODES) + 0.5) * row_points / _NODES).astype(int))]
    families = []
    for largest_hz in parameters.largest_couplings_hz:
        powers, vectors = np.linalg.eigh(modulation_covariance(nodes_s, nodes_s, largest_hz, chunk_seconds, parameters))
        families.append((largest_hz, powers[::-1].clip(1e-12 * powers[-1]), vectors[:, ::-1]))
    needed = max(int((powers > _LEAST_SHAPE * powers[0]).sum()) for _, powers, _ in families)
    count = min(max(needed, _FEWEST_SHAPES), _MOST_SHAPES)
    # The shapes are smooth, so a polynomial through the nodes gives them everywhere.
    span = max(np.ptp(times_s), chunk_seconds) / 2
    degree = min(len(nodes_s) - 1, _NODES // 3)
    at_nodes, at_points = (
        np.polynomial.chebyshev.chebvander((times - times_s.mean()) / span, degree) for times in (nodes_s, times_s)
    )
    spread = at_points @ np.linalg.pinv(at_nodes)
    return np.array([(spread @ (vectors * np.sqrt(powers))[:, :count]).T for _, powers, vectors in families])


def modulation_covariance(
    first_s: np.ndarray, second_s: np.ndarray, largest_hz: float, chunk_seconds: float, parameters: Parameters
) -> np.ndarray:
    """E[m(t) m(t')]. With n independent couplings it is the n-th power of E[cos(pi J t) cos(pi J t')]."""

    def mean_cosine(times_s: np.ndarray) -> np.ndarray:
        """Of cos(pi J t), for J spread evenly up to the largest."""
        return np.sinc(largest_hz * times_s)

    apart_s, summed_s = np.subtract.outer(first_s, second_s), np.add.outer(first_s, second_s)
    chances = parameters.coupling_odds ** np.arange(_MOST_COUPLINGS + 1.0)
    total = np.zeros_like(apart_s)
    # Couplings seldom refocus quite in the middle. Three points integrate over a Gaussian spread of that time.
    for weight, offset in ((1 / 6, -np.sqrt(3)), (2 / 3, 0), (1 / 6, np.sqrt(3))):
        late_s = offset * parameters.refocusing_spread * chunk_seconds
        one = (mean_cosine(apart_s) + mean_cosine(summed_s - 2 * late_s)) / 2
        total += weight * np.polynomial.polynomial.polyval(one, chances / chances.sum())
    # Strong coupling moves a multiplet's centre off its pure-shift line.
    return total * np.exp(-2 * (np.pi * parameters.centre_spread_hz * apart_s) ** 2)
