"""Folders as TopSpin and VnmrJ leave them, and Bruker's own programs, for which the texts here stand in."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition, read_chunk_setup
from burstnus.engine.core.notes import Notes
from tests.engine.spectrometer.test_pulse_programs import BY_COUNTER, BY_DURATION, DIFFUSION, PROGRAM, TOCSY
from tests.support import (
    nmrglue_bruker,
    set_parameter,
    set_up_experiment,
    varian_interferogram,
    writable_copy,
    write_varian_by_hand,
)

ORDER = [0, 3, 8, 1, 13, 5, 11, 2, 17, 6]
APART = [0, 2, 5, 7, 9, 12, 15, 18]  # no two rows overlap
DELAYS = "".join(f"{8 * chunk}m\n" for chunk in ORDER)
QUICK = {"method": "ist", "backend": "numpy"}


def array(size, entries, unset=0):
    return f"(0..{size - 1})\n" + " ".join(str(entries.get(index, unset)) for index in range(size))


def edit(folder, stem, **values):
    for name, value in values.items():
        for file in (stem, f"{stem}s"):
            set_parameter(f"{folder}/{file}", name, value)


def as_stock(folder, name, text=None):
    """32 points in L[31], 4 in L[30], and a width of F1 that says 40."""
    edit(folder, "acqu", PULPROG=f"<{name}>", L=array(32, {30: 4, 31: 32}, 1), D=array(64, {24: 0.016}))
    edit(folder, "acqu", INF=array(8, {1: 20000}))
    edit(folder, "acqu2", SW=50 / 400)
    if text:
        Path(folder, "pulseprogram").write_text(text)


def sparse_set(order):
    burstnus.undersample("full", schedule=order, out="run")
    Path("run/undersampling.json").unlink()


def read(folder, **flags):
    notes = Notes()
    return read_acquisition(folder, Overrides(**flags), ListOptions(), notes), list(notes.codes.values())


def assert_holds(folder, chunks, **flags):
    """Without a warning, those chunks of the full set as nmrglue reads it."""
    data, codes = read(folder, **flags)
    assert (data.schedule.tolist(), codes) == (sorted(chunks), [])
    np.testing.assert_array_equal(data.rows(np.array([0]), 32)[0], nmrglue_bruker("full")[1][sorted(chunks), 72:104])
    assert data.grid.chunk_points == 32


def designed(like):
    return burstnus.design("lines.txt", like=like, keep=3, criterion="max", linewidth=2, backend="numpy")


def watched(folder, **flags):
    return burstnus.watch(folder, target_error=1e-6, out="live", stall_seconds=0.01, **QUICK, **flags)


@pytest.mark.parametrize("old", ["full", "run"])
def test_an_experiment_that_has_not_run_is_what_is_set_up(lab, old):
    sparse_set(ORDER)
    Path(old, "pulseprogram").write_text(PROGRAM)
    edits = {"acqu": {"PULPROG": "<other>", "SW_h": 3000}, "acqu2": {"TD": 16, "SW": 60 / 400}}
    set_up_experiment(old, "new", **edits)
    design = designed("new")
    used = [design.settings[name] for name in ("sw_hz", "chunk_points", "chunks", "pulse_program")]
    assert (used, design.warnings) == ([3000, 50, 16, "not checked"], [])


def test_a_design_for_old_data_under_new_parameters_says_so(lab):
    set_parameter("full/acqu2", "SW", 50 / 400)
    design = designed("full")
    assert (design.settings["chunk_points"], design.record["warning_codes"]) == (32, ["edited-since-run"])


@pytest.mark.parametrize("has_started", [False, True])
def test_watch_goes_by_what_is_set_up_while_the_status_is_another_experiments(lab, has_started, monkeypatch):
    sparse_set(ORDER)
    stale = {"acqus": {"PULPROG": "<cosygpqf>", "TD": 64, "FnTYPE": 0}, "acqu2s": {"TD": 256, "SW": 5}}
    set_up_experiment("run", "new", acqu2={"TD": 20, "NusTD": 0}, **stale)
    os.utime("new/acqu", (0, 0))
    if has_started:
        shutil.copyfile("run/ser", "new/ser")
    monkeypatch.setattr("burstnus.engine.outcomes.following.sleep", lambda _: shutil.copy("run/ser", "new"))
    result = burstnus.watch("new", target_error=1e-6, out="live", stall_seconds=5, **QUICK)
    assert (result.record["schedule"], result.chunks, result.record["watch"]["rows_left"]) == (sorted(ORDER), 20, 0)


@pytest.mark.parametrize(
    ("name", "text"),
    [("reset_psyche_1d", None), ("reset_ZS_1d.3", None), ("mine", BY_COUNTER), ("mine", BY_DURATION)],
    ids=["by name", "by another name", "by counter", "by duration"],
)
@pytest.mark.parametrize("width_ppm", [50 / 400, 10, 0])
def test_brukers_programs_do_not_go_by_the_width_of_f1(lab, name, text, width_ppm):
    sparse_set(APART)
    as_stock("run", name, text)
    edit("run", "acqu2", SW=width_ppm, FnMODE=0)
    set_parameter("run/pdata/1/proc2s", "MC2", 5)
    assert_holds("run", APART)
    assert read("run")[0].drop_points == 4
    assert read("run", chunk_points=30, drop_points=2)[0].grid.chunk_points == 30


@pytest.mark.parametrize(("name", "points"), [("reset_psyche_1d", 32), ("reset_TSEpsyche_1d", 50)])
def test_before_the_run_a_counter_is_calculated_if_the_program_does_that(lab, name, points):
    as_stock("full", name)
    set_up_experiment("full", "new", acqu={"D": array(64, {24: 0.025})})
    assert designed("new").settings["chunk_points"] == points
    set_up_experiment("full", "unset", acqu={"D": array(64, {}), "L": array(32, {}, 1)})
    with pytest.raises(InputError, match=r"takes the chunk from acqu L\[31\]"):
        designed("unset")


def cube(name, text, weights, mode):
    """Chunks in F1 and fastest, as under AQSEQ 312, with widths that say nothing. Returns the joined FIDs."""
    wanted = np.outer(weights, nmrglue_bruker("full")[1][:, 72:104])
    shutil.copytree("full", "cube")
    as_stock("cube", name, text)
    (np.array(weights)[:, None] * np.fromfile("full/ser", "<i4") / 8).astype("<i4").tofile("cube/ser")
    edit("cube", "acqu", PARMODE=2, AQSEQ=1, IN=array(64, {0: 0.008}))
    edit("cube", "acqu2", SW=10)
    for end in ("", "s"):
        shutil.copyfile("cube/acqu2", f"cube/acqu3{end}")
    edit("cube", "acqu2", TD=len(weights), NusTD=len(weights), FnMODE=mode)
    return wanted / 8


def test_a_list_of_chunks_alone_serves_each_increment_though_td_counts_all_rows(lab):
    wanted = cube("psycheiDOSY", None, [8, 6, 4, 2], 1)
    burstnus.undersample("cube", schedule=ORDER, out="run")
    for name in ("nuslist", "undersampling.json"):
        Path("run", name).unlink()
    data = read_acquisition("run", Overrides(), ListOptions(schedule=ORDER), notes := Notes())
    assert (data.unselected.kept.shape, notes.warnings) == ((4, 20), [])
    measured = data.measured(np.arange(4))
    np.testing.assert_allclose(data.fids(np.arange(4)), wanted * measured, atol=1e-6 * np.abs(wanted).max())


@pytest.mark.parametrize(
    ("name", "text", "mode", "is_series"),
    [
        ("psycheiDOSY", None, 1, True),
        ("mine", DIFFUSION, 1, True),
        ("mine", None, 1, False),
        ("reset_dipsi2gpphzs_psyche", None, 5, False),
        ("mine", TOCSY, 5, False),
    ],
    ids=["dosy by name", "dosy", "by the rows", "tocsy by name", "tocsy"],
)
def test_brukers_pseudo_3d_programs_from_design_to_result(lab, name, text, mode, is_series):
    wanted = cube(name, text, [8, 6, 4, 2], mode)
    data = read("cube")[0]
    assert (data.along.name, data.outer.is_series) == ("F1", is_series)
    np.testing.assert_allclose(data.fids(np.arange(4)), wanted, atol=1e-6 * np.abs(wanted).max())

    burstnus.design("lines.txt", like="cube", keep=7, criterion="max", out="design", backend="numpy")
    burstnus.undersample("cube", schedule="design", out="run")
    assert Path("run/nuslist").read_text() == Path("design/two-columns/nuslist").read_text()
    Path("run/undersampling.json").unlink()
    set_parameter("run/acqu2s", "TD", 3)  # the status lags behind
    is_known = name != "mine" or text
    result = watched("run", chunk_dimension=None if is_known else "F1")  # there are no rows yet to tell by
    assert result.measured.sum(axis=1).tolist() == [7 * 32] * 4
    np.testing.assert_allclose(result.fid[result.measured], wanted[result.measured], atol=1e-6 * np.abs(wanted).max())
    if is_known:  # the joined result keeps the program, and must not be taken for raw rows
        assert read("live", chunk_points=32)[0].along is None


@pytest.mark.parametrize("mode", [2, 3, 4, 5, 6, 7])
def test_rows_that_overlap_are_chunks_in_any_mode_and_a_flag_overrules(lab, mode):
    sparse_set(APART)
    for folder in ("full", "run"):
        edit(folder, "acqu2", FnMODE=mode)
    assert_holds("full", range(20))
    assert_holds("run", APART, chunk_dimension="F1")
    if mode == 2:
        with pytest.raises(InputError, match="FnMODE 2 is not supported"):
            read("full", chunk_dimension="none")
    else:
        assert read("full", chunk_dimension="none")[0].dimensions[0].rows == 20


def test_a_measured_absorption_j_spectrum_stays_2d(data):
    assert read(data / "stambomycin/7")[0].dimensions[0].quadrature == "echo-antiecho"


def test_where_parameters_disagree_the_rows_decide_or_the_doubt_is_told(lab):
    sparse_set(APART)
    for folder in ("full", "run"):
        edit(folder, "acqu2", SW=50 / 400)
        edit(folder, "acqu", IN=array(64, {0: 0.008}))
    assert_holds("full", range(20))
    assert read("run")[1] == ["chunk-in-doubt"]
    Path("run/pulseprogram").write_text(PROGRAM.replace("inf1/2", "d5/2").replace("id0", "caldel(d0, +in0)"))
    assert_holds("run", APART)


def test_the_layout_of_topspin_4(lab):
    shutil.copytree("full", "run")
    np.fromfile("full/ser", "<i4").reshape(20, -1)[ORDER].tofile("run/ser")
    as_stock("run", "copy")
    edit("run", "acqu", VDLIST="<mine>")
    edit("run", "acqu2", TD=10)
    Path("program").write_text(BY_DURATION)
    burstnus.pulseprogram("program", delay_list=True, out="run/lists/pp/copy")
    Path("run/lists/vd").mkdir()
    Path("run/lists/vd/mine").write_text(DELAYS)
    assert_holds("run", ORDER)
    assert_holds(shutil.make_archive("packed", "zip", "run"), ORDER)
    assert watched("run").record["schedule"] == sorted(ORDER)
    assert designed("run").settings["pulse_program"] == "follows VDLIST"
    assert burstnus.pulseprogram("run", delay_list=True).difference == ""


def test_an_unsplit_noah_set_is_refused_and_its_module_is_read(lab, data):
    writable_copy(data / "hsqc-full/4", lab / "night/1")
    edit("night/1", "acqu", NBL=4, PULPROG="<ngn_noah4-MSCN>", CNST=array(64, {37: 16}, 1))
    for call in (read, designed):
        with pytest.raises(InputError, match="split it"):
            call("night/1")
    edit("full", "acqu", NBL=4, PULPROG="<ngn_noah4-MSCP>")
    assert_holds("full", range(20))


def test_a_noah_module_is_known_by_its_name_and_repeated_rows_are_told(lab):
    edit("full", "acqu", PULPROG="<ngn_noah3-SpSP>")
    edit("full", "acqu2", FnMODE=6)
    np.fromfile("full/ser", "<i4").reshape(20, -1)[:10].repeat(2, axis=0).tofile("full/ser")
    data, codes = read("full")
    assert (data.grid.chunks, codes) == (20, ["repeated-rows"])


def test_a_sparse_set_of_repeated_rows_is_not_blamed_on_its_list(lab):
    np.fromfile("full/ser", "<i4").reshape(20, -1)[::2].repeat(2, axis=0).tofile("full/ser")
    burstnus.undersample("full", schedule=[0, 1, 2, 4, 7, 11, 16], out="sparse")
    result = burstnus.reconstruct("sparse", **QUICK)
    assert ("chunks 0 and 1" in result.warnings[0], result.record["damage"]) == (True, [])
    assert result.verdict.startswith("In doubt: the rows come in equal pairs")


def test_the_parameters_of_a_noah_module_without_its_data_are_not_taken_for_sapphire(data, tmp_path):
    shutil.copytree(data / "gramicidin/3", tmp_path / "3", ignore=shutil.ignore_patterns("ser"))
    assert read_chunk_setup(tmp_path / "3", Overrides(), Notes()).grid.chunks == 32


@pytest.mark.parametrize(("name", "text"), [("zg_zshd", ""), ("zg_bbhd", ""), ("mine", "1u DWELL_HOLD\n")])
def test_real_time_programs(lab, name, text):
    edit("proton", "acqu", PULPROG=f"<{name}>")
    Path("proton/pulseprogram").write_text(text)
    with pytest.raises(InputError, match="real-time"):
        read("proton")


@pytest.mark.parametrize("name", ["exp2", "exp2/acqfil"])
def test_a_vnmrj_experiment_is_what_it_acquires(lab, name):
    rows = nmrglue_bruker("full")[1][:, 70:]
    write_varian_by_hand(lab / "exp2", rows[:1], {"seqfil": "s2pul"})
    Path("exp2/fid").unlink()
    varian_interferogram(lab / "exp2/acqfil", rows, ORDER)
    Path("exp2/acqfil/sampling.sch").rename("exp2/sampling.sch")
    assert watched(name).record["schedule"] == read(name)[0].schedule.tolist() == sorted(ORDER)


def test_a_list_of_delays_serves_as_a_schedule(lab):
    design = burstnus.design("lines.txt", like="full", keep=7, criterion="max", out="design", backend="numpy")
    shutil.copyfile("design/vdlist", "copied")
    for number, name in enumerate(("design/vdlist", "copied")):
        kept = burstnus.undersample("full", schedule=name, out=f"cut{number}").schedule
        assert kept.tolist() == design.schedule.tolist()
        assert burstnus.reconstruct("full", schedule=name, **QUICK).record["schedule"] == sorted(kept)
    Path("copied").write_text("0\n8m\n20m\n")
    with pytest.raises(InputError, match=r"half a chunk \(8 ms\)"):
        burstnus.undersample("full", schedule="copied", out="wrong")
