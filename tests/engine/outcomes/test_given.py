"""What programs pass to the public functions."""

import gc
import importlib.util
import inspect
import json
import re
import tempfile
from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest

import burstnus
from burstnus.engine.interface.spelling import in_python
from tests.conftest import need
from tests.support import GRID_FLAGS, SAMPLE, command, nmrglue_bruker, varian_interferogram

SHIFTS, INTEGRALS = [4.81, 3.62, 2.13, 1.27], [1, 2, 3, 1]
KEPT = [0, 1, 3, 4, 8, 11, 15]
QUICK = {"criterion": "max", "search": "random", "candidates": 50}
FLAG = re.compile(r"(?<!\w)--[a-z]")


def problem_of(prior):
    return burstnus.design(prior, keep=5, **QUICK, **GRID_FLAGS).record["problem"]


@pytest.mark.parametrize(
    "prior",
    [
        list(zip(SHIFTS, INTEGRALS, strict=True)),
        (SHIFTS, INTEGRALS),
        np.column_stack([SHIFTS, INTEGRALS]),
        dict(zip(SHIFTS, INTEGRALS, strict=True)),
        {"ppm": SHIFTS, "integral": INTEGRALS},
        [{"ppm": ppm, "protons": count} for ppm, count in zip([*SHIFTS, 1.5], [*INTEGRALS, None], strict=True)],
    ],
)
def test_shifts_and_integrals_are_a_prior_in_any_shape(prior):
    problem = problem_of(prior)
    assert (problem["ppm"], problem["integrals"]) == (SHIFTS, pytest.approx(np.divide(INTEGRALS, 3)))


def test_two_signals_may_be_pairs_or_columns():
    for prior in ([(4.8, 1), (3.6, 2)], ([4.8, 3.6], [1, 2]), ((4.8, 1), (3.6, 2))):
        assert [problem_of(prior)[name] for name in ("ppm", "integrals")] == [[4.8, 3.6], [0.5, 1]]


def test_a_result_and_its_parts_are_a_prior(lab):
    result = burstnus.reconstruct("full", prior="proton")
    for prior in (result, result.signals, result.spectrum, burstnus.design(result, like=result, keep=5, **QUICK)):
        problem = problem_of(prior)
        strong = np.array(problem["integrals"]) > 0.15
        assert np.array(problem["ppm"])[strong] == pytest.approx(SAMPLE.ppm, abs=0.003)
        assert np.array(problem["integrals"])[strong] == pytest.approx(np.divide(INTEGRALS, 3), abs=0.08)


def test_a_data_frame_is_a_prior(lab):
    need(importlib.util.find_spec("pandas"), "pandas")
    frame = burstnus.reconstruct("full").signals.to_pandas()
    for prior in (frame, frame.set_index("ppm"), frame.set_index("ppm")["protons"]):
        assert problem_of(prior)["ppm"] == pytest.approx(SHIFTS, abs=0.003)


def test_a_design_is_a_schedule_everywhere(lab):
    design = burstnus.design("lines.txt", like="full", keep=0.25, **QUICK)
    kept = design.schedule.tolist()
    assert len(kept) == 5
    sparse = burstnus.undersample("full", schedule=design, out="sparse")
    assert burstnus.reconstruct(sparse, method="ist").record["schedule"] == kept
    assert burstnus.reconstruct("full", schedule=design, method="ist").record["arguments"]["schedule"] == kept
    for given in (design, [design], np.array(kept, float)):
        assert burstnus.score(design, like="full", schedule=given).max == pytest.approx([design.score], rel=1e-4)
    assert burstnus.score_schedules(burstnus.reconstruct("full", method="ist"), 32, design).max.shape == (1,)
    assert burstnus.evaluate("full", schedule=design, methods="ist").trials[0]["schedule"] == kept


def test_a_design_for_each_increment_gives_what_its_folder_does(spectrometer):
    design = burstnus.design("lines.txt", like="jres/1", keep=5, per_increment=True, out="design", **QUICK)
    direct, read = (burstnus.reconstruct("jres/1", schedule=given, method="ist") for given in (design, "design"))
    np.testing.assert_array_equal(direct.measured, read.measured)
    assert (direct.measured[0] != direct.measured[1]).any()


def test_keep_is_a_share_or_a_count():
    shares = (0.25, np.float32(0.25), "25%", 16, 16.0, np.int64(16))
    assert {len(burstnus.make_schedule("ejs", 64, keep)) for keep in shares} == {16}
    assert [len(burstnus.schedule(size=8, keep=keep).schedule) for keep in (1, 1.0)] == [1, 8]


def test_progress_is_shown_only_if_asked_for(capsys):
    for progress, is_shown in ((True, True), (False, False), (None, False)):
        burstnus.schedule(size=64, keep=8, seeds=3, progress=progress)
        assert ("Trying seeds" in capsys.readouterr().err) == is_shown


def test_nmrglue_pairs_give_what_their_folders_do(spectrometer, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := Path("scratch").resolve()))
    scratch.mkdir()
    varian_interferogram(Path("raw.fid"), nmrglue_bruker("full")[1][:, 70:], range(20))
    for folder, read, flags in (
        ("sample/3", ng.bruker.read, {}),
        ("hsqc/2", ng.bruker.read, {}),
        ("jres/1", ng.bruker.read, {"schedule": KEPT}),
        ("raw.fid", ng.varian.read, {"schedule": KEPT}),
    ):
        given, own = (burstnus.reconstruct(data, method="ist", **flags) for data in (read(folder), folder))
        np.testing.assert_allclose(given.fid, own.fid, atol=1e-5 * np.abs(own.fid).max())
        assert given.axis == own.axis
        assert "scratch" not in json.dumps(given.record) + str(given)
        assert burstnus.load(given.save("saved", force=True)).fid.shape == own.fid.shape
    assert problem_of(ng.bruker.read("proton"))["ppm"] == pytest.approx(problem_of("proton")["ppm"])
    assert len(burstnus.reconstruct([ng.bruker.read("sample/3")] * 2, method="ist").results) == 2
    del given
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stambomycin/5", "gramicidin/3", "stambomycin/6", "stambomycin/3"])
def test_measured_pairs_give_what_their_folders_do(data, name):
    given, own = (burstnus.reconstruct(x, method="ist") for x in (ng.bruker.read(str(data / name)), data / name))
    np.testing.assert_allclose(given.fid, own.fid, atol=1e-6 * np.abs(own.fid).max())
    assert given.axis == own.axis


def test_a_pair_that_was_processed_is_refused(lab, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := lab / "scratch"))
    scratch.mkdir()
    dic, rows = ng.bruker.read("full")
    for pair, cause in (
        ((dic, rows[:, 68:100]), "with the digital filter's points"),
        ((dic, rows.real), "not complex"),
        (({}, rows), "no acqus or procpar"),
        (({"acqus": {}}, rows), "not as nmrglue reads it"),
    ):
        with pytest.raises(burstnus.InputError, match=f"^the data given: .*{cause}") as caught:
            burstnus.reconstruct(pair)
        assert caught.tb and not list(scratch.iterdir())


CALLS = {
    "design": {"prior": "lines.txt", "like": "full", "keep": 5},
    "score": {"prior": "lines.txt", "like": "full", "schedule": KEPT},
    "reconstruct": {"data": "full"},
    "watch": {"data": "full", "target_error": 0.5, "out": "out"},
    "evaluate": {"full": "full"},
    "undersample": {"full": "full", "schedule": KEPT, "out": "out"},
    "expand": {"data": "full", "out": "out"},
    "schedule": {"size": 20, "keep": 5},
    "make_schedule": {"method": "ejs", "size": 20, "keep": 5},
    "score_schedules": {"fid": np.ones(64), "chunk_points": 8, "schedules": [[0, 1]]},
    "reconstruct_fids": {"fids": np.ones(64), "measured": np.ones(64, bool)},
    "pulseprogram": {"program": "full"},
    "topspin": {"action": "install", "home": "home"},
    "vnmrj": {"action": "install", "home": "home"},
    "load": {"folder": "full"},
    "demo": {},
    "doctor": {},
}


def test_every_public_function_is_tried():
    assert set(CALLS) == {name for name in burstnus.__all__ if inspect.isfunction(getattr(burstnus, name))}


@pytest.mark.parametrize("name", CALLS)
def test_every_parameter_refuses_what_it_cannot_use_in_pythons_words(lab, name):
    function = getattr(burstnus, name)
    for parameter in inspect.signature(function).parameters:
        for value in (object(), [object()], {1j: 1j}):
            with pytest.raises(burstnus.InputError, match=parameter) as caught:
                function(**CALLS[name] | {parameter: value})
            assert not FLAG.search(str(caught.value))


def test_values_of_the_wrong_shape_are_refused():
    for name, value in (("sine", 3), ("weights", [[1], [1, 2]]), ("sw", [[1]]), ("shuffle", "no"), ("seed", 1.5)):
        with pytest.raises(burstnus.InputError, match=f"^`{name}` must be"):
            burstnus.make_schedule("ejs", 8, 2, **{name: value})


def test_each_caller_hears_its_own_words(lab, capsys):
    with pytest.raises(burstnus.InputError, match=r"^keep=21: 21 cannot be kept"):
        burstnus.design("proton", like="full", keep=21)
    assert burstnus.reconstruct("full", method="ist", tmult=0.5).warnings[0] == (
        '`tmult` is ignored: it belongs to method="nmrpipe"'
    )
    assert command("design proton --like full --keep 21 --out design") == 2
    assert "--keep 21: 21 cannot be kept" in capsys.readouterr().err


def test_a_path_is_never_taken_for_a_flag():
    assert (
        in_python("a/--out/b, my--out, --out.txt: use --no-repair") == "a/--out/b, my--out, --out.txt: use repair=False"
    )


def test_every_flag_in_the_source_has_a_keyword():
    own = {"--help", "--json", "--std", "--name"}
    for path in Path(burstnus.__file__).parent.glob("engine/**/*.py"):
        if path.name != "spelling.py":
            flags = set(re.findall(r"(?<![\w-])--[a-z][a-z\d-]*[a-z\d]", path.read_text("utf-8"))) - own
            assert not FLAG.search(in_python(" , ".join(flags))), path
