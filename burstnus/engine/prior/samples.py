"""Built-in simulated samples."""

from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

# The grid of the published experiment.
REFERENCE_GRID = Grid(Axis(sw_hz=11160.7, mhz=700.0, carrier_ppm=5.0), chunk_points=88, chunks=93)
REFERENCE_KEEP = 18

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
