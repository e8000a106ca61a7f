"""The model's tuned constants. `python -m benchmarks.refit reconstruction` fits them again."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # The three families of lines: sharp, usual and broad.
    decays: tuple[float, ...] = (0.52, 1.25, 5.0)  # over that of the FID as a whole
    first_shares: tuple[float, ...] = (0.2, 0.45, 0.02)  # of the periodogram, as the first variances
    largest_couplings_hz: tuple[float, ...] = (14.0, 12.0, 20.0)

    # The J evolution along a row.
    coupling_odds: float = 0.65  # of a multiplet having one coupling more
    refocusing_spread: float = 0.33  # of the time at which couplings refocus, in chunks
    centre_spread_hz: float = 0.6  # between a multiplet's centre and its pure-shift line

    # What the lines do not account for.
    noise_allowance: float = 1.25  # over the measured noise, in power
    row_end_leak: float = 1e-5  # of a row's power, at its two ends

    # Learning. Widths are in bins, and each pair gives the first round's value and the last one's.
    first_width_bins: float = 0.8
    pool_bins: tuple[float, float] = (0.8, 0.95)
    steps: tuple[float, float] = (1.15, 1.7)  # the power to which each round's factor is raised
    scan_variations: tuple[float, float] = (0.065, 0.045)  # of a line's amplitude from one row to the next
    scan_doubt: float = 3.0  # they are lowered only where the rows show less than one part in this of them
    steady_sharpness: float = 0.8  # there a bin's own evidence counts this much beside the pooled
    levelling: float = 0.06  # holds back atoms that the data already pin down, which keeps crowded regions whole


TUNING = Tuning()
