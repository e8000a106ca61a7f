"""The chunk grid of a pure-shift experiment, from a data set's parameters and from flags."""

from dataclasses import dataclass

from burstnus.engine.acquisition.undersampled import recorded_settings
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_number, check_whole
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.dataset import DataSet, Dimension
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

_CHUNK_SECONDS = (2e-3, 0.25)  # what the chunk of a real experiment can last
_WHOLE_TOLERANCE_POINTS = 0.05


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user typed. Each value wins over the files."""

    sw: float | None = None
    mhz: float | None = None
    carrier: float | None = None
    chunk_points: int | None = None
    chunks: int | None = None
    drop_points: int | None = None
    filter_delay: float | None = None
    chunk_dimension: str | None = None

    def __post_init__(self) -> None:
        check_number("--sw", self.sw, above=1e-3, below=1e9)
        check_number("--mhz", self.mhz, above=1e-3, below=1e6)
        check_number("--carrier", self.carrier, above=-1e6, below=1e6)
        check_whole("--chunk-points", self.chunk_points, 1, limits.POINTS)
        check_whole("--chunks", self.chunks, 1, limits.CHUNKS)
        check_whole("--drop-points", self.drop_points, 0, limits.POINTS)
        check_number("--filter-delay", self.filter_delay, above=-0.5, below=limits.POINTS)


def resolve_grid(dataset: DataSet | None, along: Dimension | None, overrides: Overrides, notes: Notes) -> Grid:
    """The grid from parameters alone. `along` is the dimension that holds the chunks, unless they are joined."""
    if dataset is None:
        names = ("sw", "mhz", "carrier", "chunk_points", "chunks")
        if missing := ["--" + name.replace("_", "-") for name in names if getattr(overrides, name) is None]:
            raise InputError(
                f"the pure-shift grid is not known: give --like with a pure-shift data set, or {', '.join(missing)}"
            )
    axis = resolve_axis(dataset, overrides, notes)
    if dataset is None:
        chunk_points, chunks = (
            notes.use(name, Sourced(getattr(overrides, name), "--" + name.replace("_", "-"))) for name in names[3:]
        )
    else:
        chunk_points = notes.use("chunk_points", _chunk_points(dataset, along, overrides, notes))
        chunks = notes.use("chunks", _chunks(dataset, along, overrides, chunk_points))
    limits.refuse_above(limits.CHUNKS, chunks, "the grid", "chunks")
    limits.refuse_above(limits.POINTS, chunks * chunk_points, "the grid", "points")
    return Grid(axis, int(chunk_points), int(chunks))


def resolve_axis(dataset: DataSet | None, overrides: Overrides, notes: Notes) -> Axis:
    values = []
    for name, option in (("sw_hz", "sw"), ("mhz", "mhz"), ("carrier_ppm", "carrier")):
        sourced = Sourced(getattr(overrides, option), f"--{option}")
        if dataset and sourced.value is None:
            sourced = Sourced(getattr(dataset.axis, name), dataset.axis_sources[name])
        values.append(float(notes.use(name, sourced)))
    return Axis(values[0], values[1], values[2], dataset.axis.nucleus if dataset else "1H")


def is_chunk_rate(rate_hz: float, sw_hz: float) -> bool:
    return sw_hz >= 2 * rate_hz and _CHUNK_SECONDS[0] <= 1 / rate_hz <= _CHUNK_SECONDS[1]


def filter_delay(dataset: DataSet, overrides: Overrides) -> Sourced:
    return from_flag("--filter-delay", overrides.filter_delay) or dataset.filter_delay


def lead_points(dataset: DataSet, overrides: Overrides, joined_chunk_points: int | None = None) -> int:
    """The points of the digital filter ahead of the signal in each row."""
    delay = filter_delay(dataset, overrides).value
    if joined_chunk_points and delay and (dataset.row_points - int(delay + 1)) % joined_chunk_points == 0:
        return int(delay + 1)  # TopSpin's joining programs round up, even from a whole number
    return int(delay + 0.5)


def _chunk_points(dataset: DataSet, along: Dimension | None, overrides: Overrides, notes: Notes) -> Sourced:
    if known := from_flag("--chunk-points", overrides.chunk_points) or recorded_settings(dataset).get("chunk_points"):
        return known
    sw_hz = dataset.axis.sw_hz
    own = [Sourced(along.axis.sw_hz, f"the spectral width over that of {along.name}")] if along else []
    for rate_hz, source in (*own, *dataset.chunk_rates_hz):
        points = round(sw_hz / rate_hz)
        if not is_chunk_rate(rate_hz, sw_hz):
            continue
        # Parameters of a joined FID may be left over from anything, so they must fit its length.
        if not along and (dataset.row_points - lead_points(dataset, overrides, points)) % points:
            continue
        steps = [sw_hz / rate_hz, *(sw_hz * step for step in dataset.other_increments_s)]
        if all(abs(step - points) > _WHOLE_TOLERANCE_POINTS for step in steps):
            notes.warn(
                f"{dataset.folder}: a chunk lasts {steps[0]:.2f} points and is cut to {points}; this scales "
                f"offsets from the carrier by {steps[0] / points:.4f} and adds sidebands"
            )
        return Sourced(points, source)
    raise InputError(
        f"{dataset.folder}: its parameters give no chunk length that fits; if this is the pure-shift "
        "data set, and not the 1H one, give --chunk-points"
    )


def _chunks(dataset: DataSet, along: Dimension | None, overrides: Overrides, chunk_points: int) -> Sourced:
    if known := from_flag("--chunks", overrides.chunks) or recorded_settings(dataset).get("chunks"):
        return known
    if along:
        return Sourced(along.rows, along.source)
    chunks = (dataset.row_points - lead_points(dataset, overrides, chunk_points)) // chunk_points
    if chunks < 1:
        raise InputError(
            f"{dataset.folder}: its {dataset.row_points} points hold no chunk of {chunk_points}; check --chunk-points"
        )
    return Sourced(chunks, "the length of the joined FID")
