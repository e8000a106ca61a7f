"""A destination that cannot be written is found before the work."""

import errno
import os
from pathlib import Path

import pytest

from tests.support import command, snapshot

# An empty input would give another error, if it were read first.
LINES = [
    "reconstruct empty",
    "reconstruct empty lines.txt",
    "watch full --target-error 10% --chunk-points 7",
    "undersample empty --schedule list",
    "evaluate empty",
    "expand empty",
    "schedule --like empty --keep 3",
    "design lines.txt --like full --keep 7",
    "demo --backend numpy",
]


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("obstacle", ["a file", "no rights", "a long name", "a circle of links"])
def test_it_is_refused_first_and_nothing_is_left(lab, capsys, monkeypatch, line, obstacle):
    Path("empty").touch()
    out = {"a file": "list/result", "a long name": "new/" + 300 * "n"}.get(obstacle, "place/result")
    if obstacle == "a circle of links":
        Path("place").symlink_to("place")
    elif obstacle == "no rights":  # which root would have, whatever the mode
        Path("place").mkdir()
        usual = os.mkdir

        def mkdir(path, *mode):
            if Path(path).is_relative_to(lab / "place"):
                raise PermissionError(errno.EACCES, "Permission denied")
            usual(path, *mode)

        monkeypatch.setattr(os, "mkdir", mkdir)
    before = snapshot(lab)
    monkeypatch.setattr("burstnus.engine.parallel.placement.Placement.open", lambda *_: pytest.fail("work began"))
    assert (command(f"{line} --out {out}"), snapshot(lab)) == (2, before)
    assert capsys.readouterr().err.startswith(f"burstnus: error: {out}: ")
