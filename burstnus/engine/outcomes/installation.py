"""Put scripts into a spectrometer's software."""

from dataclasses import dataclass
from pathlib import Path

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.spectrometer.scripts import RUNNER
from burstnus.engine.storage.output import OutputFolder
from burstnus.engine.storage.records import new_record, record_name
from burstnus.engine.storage.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Installation(Result):
    """What `topspin` or `vnmrj` installed.

    Attributes:
        scripts: the paths of the scripts, each of which is a command in TopSpin or a macro in VnmrJ.
    """

    scripts: tuple[Path, ...]


def install(home: Sourced, inside: Path, texts: dict[str, str], label: str, force: bool) -> Installation:
    """`texts` are by the names of their files, and `label` is the software's word for them."""
    folder = OutputFolder(home.value / inside, [*texts, record_name("files")], force)
    with folder.writing(new_record("files", Notes())) as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, "utf-8", newline="\n")
    scripts = tuple(folder.path / name for name in texts if name != RUNNER)
    record = new_record("installation", Notes({"home": home}), scripts=scripts)
    summary = [(label, ", ".join(script.stem for script in scripts))]
    return Installation(record=record, summary=summary, out=folder.path, scripts=scripts)
