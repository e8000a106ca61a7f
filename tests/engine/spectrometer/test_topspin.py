"""The TopSpin commands, under real Jython, against a stand-in for TopSpin's functions."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import burstnus
from burstnus.engine.spectra.quality import spectrum_error
from tests.conftest import need
from tests.engine.spectrometer.test_pulse_programs import PROGRAM
from tests.support import set_parameter, set_up_experiment, snapshot

STAND_IN = """
import json, sys
scene = json.load(open(sys.argv[1]))
calls = []

def recorded(name, answer=None):
    def function(*arguments):
        calls.append([name] + list(arguments))
        return answer
    return function

names = dict((name, recorded(name)) for name in ["PUTPAR", "MSG", "ERRMSG", "RE", "XCMD"])
names.update(CURDATA=lambda: scene["current"], GETACQUDIM=lambda: 2, EXIT=sys.exit)
names["INPUT_DIALOG"] = recorded("INPUT_DIALOG", scene["answers"])
sys.argv = ["script"] + scene["arguments"]
try:
    exec open(scene["script"].encode("ascii")).read() in names
except SystemExit:
    pass
print json.dumps(calls)
"""
NAME = "my sample; $(rm) & 'é'"


@pytest.fixture
def topspin(lab):
    """Runs an installed command in the experiment with this number, and returns the calls that it made."""
    need(shutil.which("jython"), "Jython")
    (lab / "TopSpin 4/exp/stan/nmr").mkdir(parents=True)
    burstnus.topspin("install", home="TopSpin 4")
    (lab / "stand_in.py").write_text(STAND_IN)
    shutil.copytree("proton", lab / NAME / "1")
    set_up_experiment("full", lab / NAME / "2", acqus={"PULPROG": "<cosygpqf>"}, acqu2s={"TD": 256, "SW": 5})

    def run(command, number, *arguments, answers=None):
        scene = {"current": [NAME, str(number), "1", str(lab)], "arguments": arguments, "answers": answers}
        (lab / "scene.json").write_text(json.dumps(scene | {"script": f"TopSpin 4/exp/stan/nmr/py/user/{command}.py"}))
        done = subprocess.run(
            [shutil.which("jython"), "stand_in.py", "scene.json"],
            capture_output=True,
            text=True,
            env=os.environ | {"LC_ALL": "C.UTF-8"},
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run


@pytest.mark.slow
def test_design_sets_up_the_current_experiment_and_overwrites_no_list(lab, topspin):
    lists = lab / "TopSpin 4/exp/stan/nmr/lists"
    (lists / "vc").mkdir(parents=True)
    (taken := lists / "vc/burstnus_my_sample____rm________2").write_text("mine")
    parameters = {
        call[1]: call[2] for call in topspin("burstnus_design", 2, answers=["1", "25%"]) if call[0] == "PUTPAR"
    }
    assert (parameters["FnTYPE"], float(parameters["NusAMOUNT"])) == ("non-uniform_sampling", 25)
    assert (parameters["NUSLIST"], taken.read_text()) == (f"{taken.name}_2", "mine")
    chunks, delays_s = (np.loadtxt(lists / kind / parameters["NUSLIST"]) for kind in ("vc", "vd"))
    assert len(chunks) == 5
    np.testing.assert_allclose(2 * delays_s, chunks * 32 / 2000)


@pytest.mark.slow
def test_reconstruct_opens_the_next_free_experiment(lab, topspin):
    burstnus.undersample("full", schedule="list", out=lab / NAME / "0")
    before = snapshot(lab / NAME)
    assert ["RE", [NAME, "3", "1", str(lab)]] in topspin("burstnus_reconstruct", 0, "1")
    assert before.items() <= snapshot(lab / NAME).items()
    assert spectrum_error(burstnus.reconstruct(lab / NAME / "3").fid, burstnus.reconstruct("full").fid) < 0.05


def put(calls):
    return {call[1]: call[2] for call in calls if call[0] == "PUTPAR"}


@pytest.mark.slow
def test_the_amount_never_falls_short_of_the_chunks_kept(lab, topspin):
    set_parameter(lab / NAME / "2/acqu2", "TD", 21)
    assert 7 <= float(put(topspin("burstnus_design", 2, "1", "7"))["NusAMOUNT"]) * 21 / 100 < 7.01


@pytest.mark.slow
def test_a_delay_list_from_design_to_result_with_no_window(lab, topspin):
    lists, experiment = lab / "TopSpin 4/exp/stan/nmr/lists", lab / NAME / "2"
    (lists / "pp/user").mkdir(parents=True)
    (lists / "pp/user/pureshift").write_text(PROGRAM)
    assert topspin("burstnus_design", 2, "quiet") == []
    assert "would ignore the list" in (lab / NAME / "burstnus.log").read_text("utf-8")

    burstnus.pulseprogram(lists / "pp/user/pureshift", out=lists / "pp/user/copy", delay_list=True)
    set_parameter(experiment / "acqu", "PULPROG", "<copy>")
    calls = topspin("burstnus_design", 2, "1", "7", "quiet")
    parameters = put(calls)
    assert (len(calls), parameters["FnTYPE"], parameters["1 TD"]) == (3, "traditional(planes)", "7")

    chunks = np.rint(np.loadtxt(lists / "vd" / parameters["VDLIST"]) * 2 * 2000 / 32).astype(int)
    rows = np.fromfile("full/ser", "<i4").reshape(20, -1)
    rows[chunks].tofile(experiment / "ser")
    for name in ("acqu", "acqu2"):
        set_parameter(experiment / name, *(("VDLIST", f"<{parameters['VDLIST']}>") if name == "acqu" else ("TD", 7)))
        shutil.copyfile(experiment / name, experiment / f"{name}s")
    assert topspin("burstnus_reconstruct", 2, "quiet") == []
    assert spectrum_error(burstnus.reconstruct(lab / NAME / "1002").fid, burstnus.reconstruct("full").fid) < 0.05


@pytest.mark.slow
def test_an_error_is_shown_and_nothing_is_set(topspin):
    (call,) = topspin("burstnus_design", 2, "1", "99")
    assert (call[0], "cannot be kept" in call[1]) == ("ERRMSG", True)


def test_installing_twice_or_in_the_wrong_place_is_refused(lab):
    with pytest.raises(burstnus.InputError, match="not a TopSpin installation"):
        burstnus.topspin("install", home=lab)
    (lab / "exp/stan/nmr").mkdir(parents=True)
    burstnus.topspin("install", home=lab)
    with pytest.raises(burstnus.InputError, match="force=True"):
        burstnus.topspin("install", home=lab)


@pytest.mark.slow
def test_watch_halts_a_run_only_while_it_has_rows_to_go(lab, topspin):
    burstnus.undersample("full", schedule=[0, 3, 8, 1, 13, 5, 11, 2], out=lab / NAME / "3")
    assert topspin("burstnus_watch", 3, "0.2", "halt", "quiet") == []
    ser = lab / NAME / "3/ser"
    ser.write_bytes(ser.read_bytes()[: ser.stat().st_size * 7 // 8])
    assert topspin("burstnus_watch", 3, "0.2", "halt", "quiet") == [["XCMD", "halt"]]
    assert (lab / NAME / "1004/fid").exists()
