"""The chunk grid of a pure-shift experiment, from a data set's parameters and from flags."""

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.other_experiments import PROTON, SERIES, has_gaps, is_pure_shift_name, kind_by_name
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.dataset import DataSet, Dimension
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

_CHUNK_SECONDS = (2e-3, 0.25)  # what the chunk of a real experiment can last
_WHOLE_TOLERANCE_POINTS = 0.05
_USUAL_LEAD_POINTS, _USUAL_DROP_POINTS = 76, 4


def resolve_setup(source: Source, along: Dimension | None, overrides: Overrides, notes: Notes) -> ChunkSetup:
    """From parameters alone. `along` is the dimension that holds the chunks, unless they are joined."""
    dataset = source.dataset
    axis = resolve_axis(dataset, overrides, notes)
    chunk_points = notes.use("chunk_points", _chunk_points(source, along, overrides, notes))
    chunks = notes.use("chunks", _chunks(source, along, overrides, chunk_points))
    outer = next((dimension for dimension in dataset.dimensions if dimension is not along), None)
    row_points = _row_points(source, along, overrides, chunk_points) if along else None
    return ChunkSetup(_checked_grid(axis, chunk_points, chunks), along, outer, dataset.seconds_per_row, row_points)


def _row_points(source: Source, along: Dimension, overrides: Overrides, chunk_points: int) -> int | None:
    """An experiment that has not run states no filter delay yet, and perhaps no drop points, so usual ones stand in."""
    dataset = source.dataset
    steps = _steps(dataset, along.axis.sw_hz)
    if round(steps[0]) == chunk_points and not _is_whole(steps, chunk_points):
        return None
    try:
        lead = lead_points(dataset, overrides)
    except InputError:
        lead = _USUAL_LEAD_POINTS
    drop = dataset.stated_drop_points or dataset.usual_drop_points or Sourced(_USUAL_DROP_POINTS, "")
    return max(dataset.row_points - lead - int(drop.value), chunk_points)


def _steps(dataset: DataSet, rate_hz: float) -> list[float]:
    """The points from one chunk to the next: by this rate, then by each other increment that the sequence has."""
    return [dataset.axis.sw_hz / rate_hz, *(dataset.axis.sw_hz * step for step in dataset.other_increments_s)]


def _is_whole(steps: list[float], points: int) -> bool:
    return any(abs(step - points) <= _WHOLE_TOLERANCE_POINTS for step in steps)


def grid_from_flags(overrides: Overrides, notes: Notes) -> Grid:
    needed = {
        "--sw": overrides.sw,
        "--mhz": overrides.mhz,
        "--carrier": overrides.carrier,
        "--chunk-points": overrides.chunk_points,
        "--chunks": overrides.chunks,
    }
    if missing := [flag for flag, value in needed.items() if value is None]:
        raise InputError(
            f"the pure-shift grid is not known: give --like with a pure-shift data set, or {', '.join(missing)}"
        )
    axis = resolve_axis(None, overrides, notes)
    chunk_points = notes.use("chunk_points", Sourced(overrides.chunk_points, "--chunk-points"))
    return _checked_grid(axis, chunk_points, notes.use("chunks", Sourced(overrides.chunks, "--chunks")))


def _checked_grid(axis: Axis, chunk_points: int, chunks: int) -> Grid:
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


def _chunk_points(source: Source, along: Dimension | None, overrides: Overrides, notes: Notes) -> Sourced:
    if known := from_flag("--chunk-points", overrides.chunk_points) or source.recorded_settings.get("chunk_points"):
        return known
    dataset = source.dataset
    if not along and (kind := kind_by_name(dataset)) and not has_gaps(source):
        raise InputError(
            f"{dataset.folder}: is {kind}, by its pulse sequence, {dataset.sequence}, and has no chunks; "
            "give the pure-shift data set"
        )
    sw_hz = dataset.axis.sw_hz
    own = [Sourced(along.axis.sw_hz, f"the spectral width over that of {along.name}")] if along else []
    for rate_hz, origin in (*own, *dataset.chunk_rates_hz):
        points = round(sw_hz / rate_hz)
        if not is_chunk_rate(rate_hz, sw_hz):
            continue
        # Parameters of a joined FID may be left over from anything, so they must fit its length.
        if not along and (dataset.row_points - lead_points(dataset, overrides, points)) % points:
            continue
        if not _is_whole(steps := _steps(dataset, rate_hz), points):
            notes.warn(
                "fractional-chunk",
                f"{dataset.folder}: a chunk lasts {steps[0]:.2f} points and is cut to {points}; this scales "
                f"offsets from the carrier by {steps[0] / points:.4f} and adds sidebands",
            )
        return Sourced(points, origin)
    unfit = f"{dataset.folder}: its parameters give no chunk length that fits"
    if has_gaps(source) or along or is_pure_shift_name(dataset):
        raise InputError(f"{unfit}; if this is the pure-shift data set, and not the 1H one, give --chunk-points")
    kind = SERIES if dataset.dimensions else PROTON
    raise InputError(f"{unfit}, and it has no gaps, so it is taken for {kind}; give the pure-shift data set")


def _chunks(source: Source, along: Dimension | None, overrides: Overrides, chunk_points: int) -> Sourced:
    if known := from_flag("--chunks", overrides.chunks) or source.recorded_settings.get("chunks"):
        return known
    if along:
        return Sourced(along.rows, along.source)
    dataset = source.dataset
    chunks = (dataset.row_points - lead_points(dataset, overrides, chunk_points)) // chunk_points
    if chunks < 1:
        raise InputError(
            f"{dataset.folder}: its {dataset.row_points} points hold no chunk of {chunk_points}; check --chunk-points"
        )
    return Sourced(chunks, "the length of the joined FID")
