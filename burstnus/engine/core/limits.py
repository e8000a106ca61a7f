"""Sizes past which a request is refused before anything is allocated. All are far above real use."""

from burstnus.engine.core.errors import InputError

POINTS = 1 << 23  # complex points in one FID
CHUNKS = 4096  # in one FID, which has a hundred or so
ROWS = 1 << 24  # FIDs in one data set
INDIRECT_DIMENSIONS = 3  # as in a 4D spectrum
GRID_POINTS = 1 << 22  # of a sampling grid, over all its dimensions
HELD_POINTS = 1 << 29  # of an ordinary NUS data set on its full grid, which is held in memory
TABLE_VALUES = 1 << 27  # chunks x points in a design: 2 GB in double precision
PROOF_CELLS = 1 << 18  # chunks kept x chunks: 1 GB of bounds
ARCHIVE_BYTES = 8 << 30  # unpacked
ARCHIVE_FILES = 20_000  # an experiment has a few dozen
TEXT_BYTES = 64 << 20  # room for TEXT_POINTS rows
TEXT_POINTS = 1_050_000  # rows of a spectrum that is saved as a table: 2^20, and its header
SHEET_CELLS = 1 << 22  # four columns of a sheet's 2^20 rows
LINES = 10_000  # multiplets in a prior


class TooLargeError(InputError):
    """An input is above one of these limits."""


def refuse_above(limit: int, amount: float, subject: object, unit: str) -> None:
    if amount > limit:
        raise TooLargeError(f"{subject}: {amount:,.0f} {unit} is above the limit of {limit:,}; check the input")
