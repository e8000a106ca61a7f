"""Whether an experiment's rows are long enough to give couplings, in the words of its own spectrometer."""

from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.analysis.signals.finding import row_points_wanted
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.varian.reader import VarianDataSet

_BLOCK_POINTS = 128  # both makers' spectrometers take a multiple of this as it is


def advice_for_couplings(dataset: DataSet, setup: ChunkSetup) -> str | None:
    """None if the rows will do, if they were joined, or if a J dimension gives the couplings."""
    sw_hz, points = setup.grid.axis.sw_hz, setup.row_points
    if not points or (setup.outer and setup.outer.is_j_dimension) or not (wanted := row_points_wanted(sw_hz, points)):
        return None
    recorded = -(-(dataset.row_points + wanted - points) // _BLOCK_POINTS) * _BLOCK_POINTS
    is_varian = isinstance(dataset, VarianDataSet)
    change = f"np to {2 * recorded} (at = {recorded / sw_hz:.3f} s)" if is_varian else f"TD to {2 * recorded}"
    return (
        f"rows of {points / sw_hz:.2f} s are too short for good couplings, which need {wanted / sw_hz:.1f} s. Set "
        f"{change} in the direct dimension. That adds {(recorded - dataset.row_points) / sw_hz:.2f} s to each scan, "
        "which you can take off the relaxation delay"
    )
