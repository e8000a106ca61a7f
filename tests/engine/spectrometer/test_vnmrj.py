"""The VnmrJ macros, on a stand-in that knows as much of the macro language as they use."""

import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.engine.spectra.quality import spectrum_error
from tests.conftest import need
from tests.support import nmrglue_bruker, write_varian_by_hand

STOCK = {"ni": 7, "sw1": 60.0, "droppts": 2, "at": 0.32, "tauPS": 0.008, "wstart": "PSYCHEproc"}


class Aborted(Exception):
    pass


class VnmrJ:
    """As in VnmrJ, a parameter must be created before it is set."""

    def __init__(self, userdir, rows):
        self.userdir, self.curexp, self.rows = userdir, userdir / "exp1", rows
        self.curexp.mkdir()
        self.parameters, self.active, self.messages, self.opened = dict(STOCK), set(), [], None

    def run(self, macro, *arguments):
        self.locals = {f"v_{n}": value for n, value in enumerate(arguments, 1)} | {"v_count": len(arguments)}
        taken = []
        with suppress(Aborted):
            for line in (self.userdir / "maclib" / macro).read_text().splitlines()[1:]:
                line = line.strip().replace("$#", "$count").replace("$", "v_")
                if condition := re.fullmatch(r"if (.*) then", line):
                    taken.append(all(taken) and self.value(condition[1].replace(" = ", " == ").replace("<>", "!=")))
                elif line in ("else", "endif"):
                    last = taken.pop()
                    taken += [not last] * (line == "else")
                elif line and not line.startswith("//") and all(taken):
                    self.statement(line)
            assert not taken

    def value(self, text):
        folders = {"curexp": str(self.curexp), "userdir": str(self.userdir)}
        commands = {name[3:]: getattr(self, name) for name in dir(self) if name.startswith("do_")}
        return eval(text, commands | self.parameters | self.locals | folders)

    def statement(self, line):
        if assignment := re.fullmatch(r"(\w+)=(.*)", line):
            target = self.locals if line.startswith("v_") else self.parameters
            assert target is self.locals or assignment[1] in target, f"{assignment[1]} does not exist"
            target[assignment[1]] = self.value(assignment[2])
            return
        call, names = re.fullmatch(r"(.*?)(?::(v_[\w,]+))?", line).groups()
        results = self.value(call if "(" in call else f"{call}()")
        for name, result in zip(names.split(",") if names else (), results or (), strict=bool(names)):
            self.locals[name] = float(result) if self.locals.get(name) == 0 else result

    def do_abort(self):
        raise Aborted

    def do_typeof(self, name):
        return isinstance(self.locals[name], str)

    def do_format(self, number, *_):
        return [f"{number:.0f}"]

    def do_exists(self, name, _):
        return [name in self.parameters]

    def do_create(self, name, kind, tree, value):
        self.parameters.setdefault(name, value)
        return [1]

    def do_on(self, name):
        self.active.add(name)

    def do_exec(self, macro):
        assert macro == "PSYCHEproc"
        self.parameters |= {"sw1": 62.5, "ni": 20, "execprocess": "PSYCHEproc('fidproc')", "wstart": ""}

    def do_write(self, device, *words):
        if device == "reset":
            Path(words[0]).write_text("")
        elif device == "file":
            Path(words[0]).write_text(Path(words[0]).read_text() + words[1] % words[2:] + "\n")
        else:
            self.messages.append((device, words[0] % words[1:]))

    def do_shell(self, line):
        return subprocess.run(line, shell=True, capture_output=True, text=True, check=True).stdout.splitlines()

    def do_svp(self, name, *_):
        shutil.rmtree(f"{name}.par", ignore_errors=True)
        write_varian_by_hand(Path(f"{name}.par"), self.rows, self.parameters)
        Path(f"{name}.par/fid").unlink()

    def do_svf(self, name):
        rows = self.rows[np.loadtxt(self.curexp / "sampling.sch", int)]
        write_varian_by_hand(Path(f"{name}.fid"), rows, self.parameters)
        shutil.copy(self.curexp / "sampling.sch", f"{name}.fid")

    def do_rt(self, name):
        self.opened = Path(name)

    def do_calcdim(self):
        self.arraydim = len((self.curexp / "sampling.sch").read_text().splitlines())

    def do_wft(self):
        assert re.search(r"^fn .*^dmg ", (self.opened / "procpar").read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def vnmrj(lab):
    need(shutil.which("sh"), "a POSIX shell")
    (lab / "vnmrsys/maclib").mkdir(parents=True)
    burstnus.vnmrj("install", home="vnmrsys")
    return VnmrJ(lab / "vnmrsys", nmrglue_bruker("full")[1][:, 70:])


@pytest.mark.slow
def test_from_stock_parameters_to_the_result(lab, vnmrj):
    proton = shutil.move("proton", lab / "my $(proton); 'x'.fid")
    vnmrj.run("burstnus_design", str(proton).removesuffix(".fid"), 7)
    wanted = {"sampling": "sparse", "CStype": "i", "CSdensity": 35, "ni": 20, "wstart": "", "execprocess": ""}
    assert wanted.items() <= vnmrj.parameters.items(), vnmrj.messages
    assert (vnmrj.active, vnmrj.arraydim) == ({"CSdensity"}, 7)
    (lab / "vnmrsys/data/burst_1.fid").mkdir(parents=True)
    vnmrj.run("burstnus_reconstruct", str(proton))
    assert vnmrj.opened == lab / "vnmrsys/data/burst_2_result.fid", vnmrj.messages
    assert spectrum_error(burstnus.reconstruct(vnmrj.opened).fid, burstnus.reconstruct("full").fid) < 0.05


@pytest.mark.slow
def test_a_second_dimension_gets_a_density_and_a_column(vnmrj):
    vnmrj.parameters |= {"ni2": 4, "sw2": 47.0}
    vnmrj.run("burstnus_design", "proton", "25%", "F1")
    assert (vnmrj.active, vnmrj.parameters.get("CSdensity2")) == ({"CSdensity", "CSdensity2"}, 25), vnmrj.messages
    assert np.loadtxt(vnmrj.curexp / "sampling.sch").max(axis=0)[1] == 3


@pytest.mark.slow
def test_a_failed_design_leaves_the_experiment_fully_sampled(vnmrj):
    vnmrj.run("burstnus_design", "proton", "99")
    ((device, text),) = vnmrj.messages
    assert (device, "cannot be kept" in text, "sampling" in vnmrj.parameters) == ("error", True, False)


def test_design_warns_of_the_macro_that_would_reset_the_grid(lab):
    write_varian_by_hand(lab / "stock.fid", np.ones((1, 640)), STOCK | {"sw1": 62.5})
    design = burstnus.design("lines.txt", like="stock.fid", keep=3, criterion="max", linewidth=2)
    assert any("20 chunks of 32 points" in warning for warning in design.warnings)


def test_installing_in_the_wrong_place_is_refused(lab):
    with pytest.raises(burstnus.InputError, match="no maclib"):
        burstnus.vnmrj("install", home=lab)
