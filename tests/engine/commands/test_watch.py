"""`watch` against stand-ins for a spectrometer, which write the next piece whenever it waits."""

import json
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.engine.reconstruction.pure_shift.stopping import MARGIN, chunks_to_go
from burstnus.engine.spectra.quality import spectrum_error
from tests.support import command, nmrglue_bruker, set_parameter, snapshot, varian_interferogram

ORDER = [0, 3, 8, 1, 13, 5, 11, 2, 17, 6]


@pytest.fixture
def acquire(monkeypatch):
    """Takes a file, and its contents at each later time. An exception among them is raised instead."""

    def start(path, first, *later):
        steps = list(later)
        Path(path).write_bytes(first)

        def wait(_):
            if steps and isinstance(step := steps.pop(0), bytes):
                Path(path).write_bytes(step)
            elif steps:
                raise step

        monkeypatch.setattr("burstnus.engine.outcomes.following.sleep", wait)
        return steps

    return start


def bruker_run(order=ORDER):
    """The bytes of each row."""
    burstnus.undersample("full", schedule=ORDER, out="run")
    return [row.tobytes() for row in np.fromfile("full/ser", "<i4").reshape(20, -1)[order]]


def state():
    return json.loads(Path("live/reconstruction.json").read_text())["watch"]


@pytest.mark.parametrize("kind", ["growing", "laid out", "varian"])
def test_it_passes_over_half_rows_and_stops_at_the_target(lab, acquire, kind):
    if kind == "varian":
        varian_interferogram(lab / "run", nmrglue_bruker("full")[1][:, 70:], ORDER)
        path, whole, start = "run/fid", Path("run/fid").read_bytes(), 32
        assert struct.unpack_from(">i", whole) == (10,)
    else:
        path, whole, start = "run/ser", b"".join(bruker_run()), 0
        Path("run/acqu2s").unlink()
    ends = [start + int(rows * (len(whole) - start) / 10) for rows in (0, 2.3, 4.3, 7.3, 10)]
    left = acquire(path, *(whole[:end].ljust(len(whole) * (kind == "laid out"), b"\0") for end in ends))
    lines, mark = [], [sys.executable, "-c", "import shutil; shutil.copy('live/reconstruction.json', 'seen')"]
    result = burstnus.watch("run", target_error=0.1, out="live", then=mark, tell=lines.append, backend="cpu")

    assert [line.split(":")[0] for line in lines] == ["2 of 10 rows", "4 of 10 rows", "7 of 10 rows"]
    assert ("more chunk" in lines[0], len(left), result.warnings) == (True, 1, [])
    assert (state()["outcome"], state()["rows_left"]) == ("target met", 3)
    assert "target met" in Path("seen").read_text()
    assert state()["estimates"][-1][1] == result.record["signal_error"]
    assert Path("live/signals.txt").read_text("utf-8").startswith("1H NMR")
    assert "burstnus-" not in Path("live/reconstruction.json").read_text()
    assert 'http-equiv="refresh"' not in Path("live/report.html").read_text("utf-8")
    assert spectrum_error(result.fid, burstnus.reconstruct("full").fid) < 0.125


def test_a_run_that_ends_or_stalls_leaves_its_best_result_and_is_only_read(lab, acquire):
    rows = bruker_run()
    before = snapshot("run")
    assert command("watch run --target-error 1e-5 --out live") == 3
    assert (snapshot("run"), state()["rows_measured"]) == (before, 10)
    acquire("run/ser", b"".join(rows[:5]))
    assert command("watch run --target-error 1e-5 --out live --stall-seconds 0.01 --format npy") == 4
    assert (state()["outcome"], np.load("live/fid.npy").shape) == ("stalled", (640,))


def test_a_restart_is_followed_and_ctrl_c_keeps_the_result(lab, acquire, capsys):
    rows = bruker_run()
    acquire("run/ser", b"".join(rows[:4]), b"", b"".join(rows[:3]), KeyboardInterrupt(), None)
    assert command("watch run --target-error 1e-5 --out live") == 130
    assert (state()["outcome"], state()["rows_measured"]) == ("interrupted", 3)
    assert not Path("live/signals.csv").exists()
    assert "started again" in capsys.readouterr().err


def test_the_live_report_refreshes_itself(lab, acquire):
    rows, pages = bruker_run(), []
    acquire("run/ser", b"".join(rows[:3]), b"".join(rows))
    report = Path("live/report.html")
    burstnus.watch(
        "run", target_error=0.1, out="live", tell=lambda _: report.exists() and pages.append(report.read_text("utf-8"))
    )
    assert 'http-equiv="refresh"' in pages[0]


def test_every_reason_to_go_on_is_told_and_codes_stay_in_step(lab, acquire):
    burstnus.undersample("full", schedule=[0, 1, 2, 3, 4, 5, 14], out="run")
    rows, lines, records = np.fromfile("run/ser", "<i4").reshape(7, -1), [], []
    acquire("run/ser", rows[:3].tobytes(), rows[:5].tobytes())

    def tell(line):
        lines.append(line)
        if (path := Path("live/reconstruction.json")).exists():
            records.append(json.loads(path.read_text()))

    result = burstnus.watch(
        "run", target_error="90%", out="live", tell=tell, stall_seconds=0.05, backend="cpu", whole_rows=False
    )
    assert "fewer than 5 chunks" in lines[0]
    assert "Not done, since the FID has signal beyond" in lines[1]
    assert (result.warning_codes, len(result.warnings)) == (["unseen-end", "target-missed"], 2)
    assert records and all(len(record["warnings"]) == len(record["warning_codes"]) for record in records)


def test_an_ignored_list_is_told_at_once(lab, acquire):
    rows, lines = bruker_run(list(range(10))), []
    left = acquire("run/ser", b"".join(rows[:5]), b"".join(rows))
    with pytest.raises(burstnus.InputError, match=r"^run.ser: its rows are consecutive"):
        burstnus.watch("run", target_error=0.1, out="live", tell=lambda line: lines.append((len(left), line)))
    assert (lines[0][0], "ignored the list" in lines[0][1]) == (1, True)


def test_a_delay_list_is_taken_from_the_data_set(lab, acquire):
    rows = np.fromfile("full/ser", "<i4").reshape(20, -1)[ORDER]
    shutil.copytree("full", "run")
    rows.tofile("run/ser")
    for name in ("acqu2", "acqu2s"):
        set_parameter(f"run/{name}", "TD", 10)
    Path("run/vdlist").write_text("".join(f"{8 * chunk}m\n" for chunk in ORDER))
    expected = burstnus.reconstruct("full", schedule=ORDER).fid
    np.testing.assert_allclose(burstnus.reconstruct("run", chunks=20).fid, expected, atol=1e-4 * np.abs(expected).max())
    assert burstnus.reconstruct("run").chunks == 18
    acquire("run/ser", rows[:7].tobytes())
    assert burstnus.watch("run", target_error=0.1, out="live", chunks=20).record["schedule"] == sorted(ORDER[:7])
    shutil.move("run/vdlist", "delays")
    given = burstnus.watch("run", target_error=0.1, out="given", chunks=20, schedule="delays")
    assert given.record["schedule"] == sorted(ORDER[:7])


@pytest.mark.parametrize("flags", ["--target-error 5", "--target-error 0.1 --method magic"])
def test_a_bad_flag_is_refused_at_once(lab, flags):
    bruker_run()
    assert command(f"watch run --out live {flags}") == 2


def test_the_chunks_to_go_follow_the_trend():
    errors = {count: count**-1.2 for count in range(3, 8)}
    assert chunks_to_go(errors, MARGIN * 11.9**-1.2, most=40) == 5
    assert chunks_to_go(errors, 1e-6, most=40) == 33
