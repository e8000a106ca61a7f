"""Every tuned constant of the model."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Parameters:
    # The three families of lines: sharp, usual and broad. With two, sparse spectra come out a tenth worse.
    decays: tuple[float, ...] = (0.47, 1.2, 5.0)  # over that of the FID as a whole
    first_shares: tuple[float, ...] = (0.2, 0.45, 0.02)  # of the periodogram, as the first variances
    largest_couplings_hz: tuple[float, ...] = (14.0, 12.0, 20.0)

    # The J evolution along a row.
    coupling_odds: float = 0.65  # of a multiplet having one coupling more
    refocusing_spread: float = 0.27  # of the time at which couplings refocus, in chunks
    centre_spread_hz: float = 0.6  # between a multiplet's centre and its pure-shift line, which strong coupling parts

    # What the lines do not account for.
    # Over the measured noise, in power, for lines too weak to be found. More lowers the error, but also the heights.
    noise_allowance: float = 1.25
    row_end_leak: float = 2.5e-5  # of a row's power, at its two ends
    scan_variance: float = 2e-3  # of a line's amplitude; it also stands for the model's faults
    scan_doubt: float = 3.0  # it is lowered only where the rows show less than one part in this of it

    # Each row's gain as a logarithm, its phase in radians and its frequency in Hz, as standard deviations.
    usual_scatter: tuple[float, ...] = (0.005, 0.004, 0.02)  # of a locked spectrometer
    usual_rows: float = 2.0  # that count for as much as so many rows of the run itself
    poor_scatter: tuple[float, ...] = (0.045, 0.05, 0.045)  # widths are learned up to twice these
    lineshape_share: float = 0.25  # of the FID, over which a change of gain counts as smooth

    # Damage.
    fault_hint: float = 5.0  # standard errors, for a pattern of row errors to be tried; intact sets reach about 4
    misfit_hint: float = 2.5  # likewise, of a row's misfit over the median one
    fault_evidence: float = 25.0  # the logarithm of the odds that a fault needs, since the model has faults of its own
    fault_size: float = 3.5  # times the poor scatter, in some row; a smaller fault is scatter, however sure
    lineshape_leeways: tuple[float, float] = (1.6, 3.8)  # times these two, for a drift that poor shims could feign

    # Learning.
    rounds: int = 6  # more gain nothing that can be measured, and five lose 1%
    pool_bins: float = 0.72  # over which neighbouring atoms share their evidence
    skirt_bins: float = 2.0  # a line's place is less sure than its learned variances say, so some are spread this far
    skirt_share: float = 0.08  # steady scans get less, or a very tall line would swamp its weak neighbours
    step: float = 1.6  # the power to which each round's factor is raised, so that fewer rounds do


PARAMETERS = Parameters()


@dataclass(frozen=True, kw_only=True)
class DesignParameters:
    """What a design expects of the lines, from a 1H spectrum. `python -m refit design` fits these again."""

    smoothing_hz: float = 0.45  # of the 1H spectrum, so that a small change of shifts does not change the schedule
    centres_odds: float = 1.0  # of the power lying at the multiplets' centres, and not wherever the spectrum has it
    centre_error_hz: float = 1.2  # between a centre found in the 1H spectrum and its pure-shift line
    blurred_share: float = 0.05  # added as a haze, since the reconstruction will not know where the lines are
    blur_hz: float = 10.0  # the width of that haze: about half a multiplet
    usual_decay: float = 2.6  # of the pure-shift FID, where the 1H lines have their usual width
    family_shares: tuple[float, ...] = (0.45, 0.4, 0.15)  # of the power at time zero
    misfit: float = 2e-3  # of each variance, added to it; without it, single precision blurs the best schedules' order
    covered_power: float = 0.99  # by the segments looked at; 0.8 chooses as well, but forgets the minor lines


DESIGN_PARAMETERS = DesignParameters()


@dataclass(frozen=True, kw_only=True)
class ForecastParameters:
    """From a design's expected error to the true one. `python -m refit prediction` fits these again."""

    factor: float = 0.67  # on the model's error, once that is raised to the power below
    power: float = 1.82  # over 1, since a schedule with more to spare also finds the lines better
    crowding_power: float = 0.41  # of the number of multiplets, each of which has to be found
    whole_row_factor: float = 0.58  # for a row that goes on for a second chunk's length
    joint_factor: float = 0.62  # for many increments that are filled jointly
    noise_factor: float = 1.13  # on the noise that the 1H spectrum suggests, if no pure-shift data show it
    spread: float = 2.2  # of the stated range, before a guessed noise widens it


FORECAST_PARAMETERS = ForecastParameters()
