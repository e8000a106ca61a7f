"""What a data set made by `undersample` remembers, so that nothing is typed twice."""

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.storage.records import read_record, record_name

_LOWEST = {"chunk_points": 1, "chunks": 1, "drop_points": 0}


def recorded_settings(dataset: DataSet) -> dict[str, Sourced]:
    """The grid of chunks; nothing for ordinary NUS, or for a data set from elsewhere."""
    path = dataset.folder / record_name("undersampling")
    if not path.is_file() or "chunk_points" not in (record := read_record(path, ["undersampling"])):
        return {}
    whole = all(isinstance(record.get(name), int) and record[name] >= lowest for name, lowest in _LOWEST.items())
    if not whole or "chunk_dimension" not in record:
        raise InputError(
            f"{path}: needs {', '.join(_LOWEST)} as whole numbers, and chunk_dimension; restore or remove it"
        )
    return {name: Sourced(record[name], path.name) for name in (*_LOWEST, "chunk_dimension")}
