"""Built-in simulated samples."""

from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

# The grid of the published experiment.
REFERENCE_GRID = Grid(Axis(sw_hz=11160.7, mhz=700.0, carrier_ppm=5.0), chunk_points=88, chunks=93)
REFERENCE_KEEP = 18  # as published

# Shifts and couplings are plausible for estradiol in DMSO, not measured.
ESTRADIOL = Prior(
    tuple(
        Multiplet(ppm, protons, couplings_hz=couplings_hz)
        for ppm, protons, couplings_hz in [
            (8.98, 1, ()),
            (7.04, 1, (8.5,)),
            (6.50, 1, (8.5, 2.6)),
            (6.43, 1, (2.6,)),
            (4.49, 1, (4.8,)),
            (3.52, 1, (8.5, 8.5, 4.8)),
            (2.72, 1, (17.0, 11.5, 6.0)),
            (2.68, 1, (17.0, 6.2, 2.0)),
            (2.22, 1, (13.2, 4.0, 4.0, 2.8)),
            (2.06, 1, (11.5, 11.0, 4.0)),
            (1.88, 1, (13.0, 9.2, 8.5, 5.7)),
            (1.83, 1, (12.5, 3.8, 2.8)),
            (1.77, 1, (12.3, 6.0, 2.5, 2.0)),
            (1.58, 1, (12.0, 9.2, 7.2, 3.3)),
            (1.37, 1, (13.0, 12.0, 8.5, 3.3)),
            (1.30, 1, (13.2, 13.0, 11.5, 3.8)),
            (1.27, 1, (11.5, 11.0, 11.0, 2.5)),
            (1.24, 1, (12.0, 12.0, 12.0, 5.7)),
            (1.21, 1, (12.3, 11.5, 11.5, 6.2)),
            (1.17, 1, (13.0, 12.5, 4.0)),
            (1.09, 1, (12.0, 11.0, 7.2)),
            (0.66, 3, ()),
        ]
    ),
    linewidth_hz=2.0,
)

# Likewise plausible, for testosterone. Its shifts fall among those of estradiol, as an impurity's would.
_TESTOSTERONE = [
    (5.62, 1, (1.5,)),
    (4.45, 1, (4.8,)),
    (3.44, 1, (8.5, 8.5, 4.8)),
    (2.40, 1, (16.8, 14.5, 5.0)),
    (2.37, 1, (14.5, 14.0, 5.3, 1.5)),
    (2.235, 1, (14.5, 4.0, 2.4)),
    (2.15, 1, (16.8, 4.2, 3.2)),
    (1.97, 1, (13.3, 5.0, 3.2)),
    (1.842, 1, (13.2, 9.3, 8.5, 5.8)),
    (1.785, 1, (12.7, 5.3, 3.3, 2.4)),
    (1.755, 1, (12.4, 4.0, 2.8)),
    (1.595, 1, (14.5, 13.3, 4.2)),
    (1.53, 1, (11.5, 11.0, 10.8, 3.3)),
    (1.512, 1, (12.2, 9.3, 7.3, 3.4)),
    (1.49, 1, (13.3, 4.2, 4.0, 2.8)),
    (1.36, 1, (13.3, 13.0, 12.2, 4.0)),
    (1.335, 1, (13.2, 11.8, 8.5, 3.4)),
    (1.197, 1, (12.2, 12.0, 11.8, 5.8)),
    (1.148, 3, ()),
    (0.98, 1, (13.0, 12.4, 4.2)),
    (0.91, 1, (14.0, 12.7, 11.5, 4.0)),
    (0.878, 1, (12.2, 10.8, 4.2)),
    (0.862, 1, (12.0, 11.0, 7.3)),
    (0.69, 3, ()),
]
_MINOR_SHARE = 0.5  # of testosterone, over estradiol
STEROID_MIXTURE = Prior(
    tuple(
        sorted(
            ESTRADIOL.multiplets
            + tuple(Multiplet(ppm, _MINOR_SHARE * protons, couplings_hz=hz) for ppm, protons, hz in _TESTOSTERONE),
            key=lambda multiplet: -multiplet.ppm,
        )
    ),
    ESTRADIOL.linewidth_hz,
)
