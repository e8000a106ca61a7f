"""How much work it is to fill a data set, for the choice of a back end."""

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.reconstruction.methods import METHODS
from burstnus.kernels.workload import Kind, Workload


def filling_kind(method: str, joint: bool | None) -> Kind:
    """Of pure-shift data."""
    return ("joint bayes" if joint else "bayes") if METHODS[method].is_gaussian else "IST"


def filling_workload(data: ChunkedData | NusData, method: str, joint: bool | None = False, times: int = 1) -> Workload:
    if isinstance(data, ChunkedData):
        return Workload(filling_kind(method, joint), times * data.count * data.grid.points)
    if METHODS[method].is_gaussian:
        return Workload("ordinary NUS", times * data.file.points * int(data.measured.sum()) ** 2)
    return Workload("IST", times * data.file.points * data.measured_rows.size)
