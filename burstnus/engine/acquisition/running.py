"""An acquisition that is still running, seen as a series of stopped ones."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from burstnus.engine.acquisition.layout import Listing, incremented, row_places
from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.growing import NOTHING, GrowingFile, copy_parameters
from burstnus.engine.formats.registry import PARAMETER_FILES, open_dataset
from burstnus.engine.interface.spelling import stand_ins
from burstnus.engine.storage.output import PathLike


def running_folder(given: PathLike) -> Path:
    """The experiment's folder. Its parameters need not be readable yet."""
    folder = Path(given)
    if not any((folder / name).is_file() for name in (*PARAMETER_FILES, "curpar")):
        folder = Path(str(open_dataset(folder).folder))
    if not folder.is_dir():
        raise InputError(f"{given}: lies in an archive, where no run goes on; use `burstnus reconstruct`")
    return folder


@contextmanager
def copied_run(folder: Path) -> Iterator["Run"]:
    """Whatever the command says names the user's folder, and not the copy."""
    with tempfile.TemporaryDirectory(prefix="burstnus-") as scratch:
        copy = Path(scratch, "rows")
        stand_ins()[str(copy)] = str(folder)
        yield Run(folder, copy)


class Run:
    """Whole rows are copied to a folder of ours, so that nothing changes while they are reconstructed."""

    def __init__(self, folder: Path, copy: Path) -> None:
        self.folder, self.copy, self.written = folder, copy, NOTHING
        self.dataset = copy_parameters(folder, copy)

    def _read_parameters(self) -> DataSet:
        """The copy stays as it is unless they can all be read."""
        spare = self.copy.with_name(f"{self.copy.name}-next")
        shutil.rmtree(spare, ignore_errors=True)
        copy_parameters(self.folder, spare)
        shutil.rmtree(self.copy)
        return open_dataset(spare.rename(self.copy))

    def has_changed(self) -> bool:
        """If it has, `copy` is a data set of the rows so far. A file that is being replaced counts as no change."""
        try:
            if GrowingFile(self.folder, self.dataset).written(self.written) == self.written:
                return False
            try:
                self.dataset = self._read_parameters()
            except InputError:
                return False
            file = GrowingFile(self.folder, self.dataset)
            written = file.written(self.written)
            if written.rows:
                file.copy_rows(written.rows, self.copy)
            if file.written(written).first != written.first:
                return False
        except OSError:
            return False
        self.written = written
        return True

    @property
    def planned_rows(self) -> int:
        dataset = self.dataset
        if dataset.sparse and dataset.list_path.is_file():
            table = dataset.read_list(0)
            if table.shape[1] == len(columns := incremented(dataset.dimensions)):
                return len(row_places(dataset.dimensions, dataset.loops, Listing(table, columns, "")))
        return dataset.stated_rows
