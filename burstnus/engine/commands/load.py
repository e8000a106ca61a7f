"""`burstnus.load`: open what a command of any release wrote."""

from pathlib import Path
from typing import Any

from burstnus.engine.commands.design import Design
from burstnus.engine.commands.evaluate import Evaluation
from burstnus.engine.commands.expand import Expansion
from burstnus.engine.commands.schedule import Schedule
from burstnus.engine.commands.undersample import Undersampling
from burstnus.engine.core.errors import InputError
from burstnus.engine.outcomes.batch import Batch
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.loading import load_reconstruction
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import record_name
from burstnus.engine.storage.result import Loader, open_result

# Where several commands wrote into one folder, the first of these counts.
_LOADERS: dict[str, Loader] = {
    "reconstruction": load_reconstruction,
    "batch": Batch._from_record,
    "design": Design._from_record,
    "evaluation": Evaluation._from_record,
    "undersampling": Undersampling._from_record,
    "schedule": Schedule._from_record,
    "expansion": Expansion._from_record,
}


@command
def load(folder: PathLike) -> Any:
    """Open what a command wrote, in this release or an earlier one, in any format. Nothing is reconstructed again.

    Returns:
        A `Reconstruction`, `Batch`, `Design`, `Schedule`, `Undersampling`, `Evaluation` or `Expansion`, and for any
        other record a plain `Result`. A batch has all its reconstructions in `results`. What an early release did not
        store is None or empty, and its warnings have the code "unknown".

    Raises:
        InputError: if the folder holds no record, the record is damaged or from a newer release, or the data have
            changed since they were written.

    Example:
        >>> folder = burstnus.reconstruct("sample/3").save("result")
        >>> burstnus.load(folder).fid.shape
        (640,)
    """
    path = Path(folder)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if path.suffix.lower() == ".json" and path.is_file():
        return open_result(path, _LOADERS)
    place = path if path.is_dir() else path.parent
    records = [file for kind in (*_LOADERS, "demo") if (file := place / record_name(kind)).is_file()]
    if not records or (path.is_file() and path.suffix.lower() == ".zip"):
        raise InputError(
            f"{path}: is no folder with a record of burstnus, such as {record_name('reconstruction')}; give the folder "
            "that a command wrote, or pass measured data to `burstnus.reconstruct`"
        )
    return open_result(records[0], _LOADERS)
