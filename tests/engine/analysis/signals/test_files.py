"""What is written of the signals, read back by other programs where there are any."""

import csv

import nmrglue
import numpy as np
import pytest

from benchmarks.signals import prior_of, signals_of, simulated
from benchmarks.spins import SpinSystem, first_order
from burstnus.engine.analysis.signals.files import write_signals
from burstnus.engine.analysis.signals.lines import Line
from burstnus.engine.analysis.signals.solvents import known_solvent, name_solvent_lines
from burstnus.engine.analysis.signals.table import journal_line
from burstnus.engine.prior.journal import read_journal_text
from burstnus.engine.report.figure import Figure, Gallery
from burstnus.engine.report.signal_figures import with_signal_sections
from burstnus.engine.report.spectrum_figures import line_figure

SYSTEMS = [first_order(400, [10.4, 4.6, 4.6]), SpinSystem([0, -60], {(0, 1): 12}), first_order(-500, [], 3)]


@pytest.fixture(scope="module")
def signals():
    rows, grid = simulated(SYSTEMS)
    return signals_of(rows, grid, prior=prior_of(SYSTEMS, grid.axis), solvent="CDCl3")


@pytest.fixture(scope="module")
def folder(signals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("signals")
    write_signals(folder, signals)
    return folder


def test_the_table(folder):
    lines = (folder / "signals.csv").read_text("utf-8").splitlines()
    first, *_, last = csv.DictReader(line for line in lines if not line.startswith("#"))
    assert (float(first["ppm"]), first["multiplicity"], last["couplings_hz"]) == (
        pytest.approx(4.8, abs=2e-4),
        "dt",
        "",
    )
    assert [float(hz) for hz in first["couplings_hz"].split()] == pytest.approx([10.4, 4.6, 4.6], abs=0.03)


def test_the_journal_line_serves_as_a_prior(folder):
    multiplets = read_journal_text((folder / "signals.txt").read_text("utf-8"), "the line").multiplets
    assert [multiplet.integral for multiplet in multiplets] == [1, 1, 1, 3]
    assert multiplets[0].couplings_hz == (10.4, 4.6, 4.6)


def test_a_multiplet_opens_as_jcamp_and_leans_towards_its_partner(folder):
    header, values = nmrglue.jcampdx.read(str(sorted(folder.glob("multiplets/*.jdx"))[2]))
    hz = np.linspace(float(header["FIRSTX"][0]), float(header["LASTX"][0]), len(values)) - 2000
    assert (hz[values.argmax()], hz[np.where(hz > 0, values, 0).argmax()]) == pytest.approx((-5.4, 6.6), abs=0.3)


def test_the_j_spectrum_opens_as_nmrpipe(folder):
    header, values = nmrglue.pipe.read(str(folder / "multiplets/j-spectrum.ft2"))
    j_axis, shift_axis = (nmrglue.pipe.make_uc(header, values, dim) for dim in (0, 1))
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert (j_axis.hz(row), shift_axis.ppm(column)) == pytest.approx((0, 3), abs=1e-3)
    assert j_axis.hz(values[:, shift_axis.i("4.001 ppm")].argmax()) == pytest.approx(-6, abs=0.3)
    assert values.min() > -0.02 * values.max()


def sections_of(signals, prior=None):
    return with_signal_sections([line_figure(np.ones(64), signals.axis, prior=prior)], signals)


def test_the_report_shows_all(signals):
    spectrum, table, line, gallery, *others = sections_of(signals, prior_of(SYSTEMS, signals.axis))
    assert [label.text for label in spectrum.labels] == ["4.800", "4.001", "3.879", "3.000"]
    assert (line.text, [figure.name for figure in others]) == (signals.journal_line, ["split", "j-spectrum"])
    assert [len(panel.traces) for panel in gallery.panels] == [2] * 4
    assert table.rows[0].cells[3].startswith("10.40 ± 0.0")


@pytest.mark.parametrize("has_prior", [True, False])
def test_a_lone_multiplet_covers_the_upper_lane_where_it_lies(signals, has_prior):
    spectrum, table, *_ = sections_of(signals, prior_of(SYSTEMS, signals.axis) if has_prior else None)
    proton, own = spectrum.traces[0], table.rows[0].overlay
    under = np.interp(own.x, proton.x, proton.y)
    assert (own.y.sum() / under.sum(), np.corrcoef(own.y, under)[0, 1]) == pytest.approx((1, 1), abs=0.08)


@pytest.mark.parametrize(("ppm", "name"), [(3.31, "residual CD3OD"), (3.345, "undeuterated CH3OH")])
def test_a_sharp_line_beside_the_solvents_is_its_plain_form(ppm, name):
    line = Line(ppm=ppm, amplitude=1, width_hz=0.6)
    name_solvent_lines([line], known_solvent("MeOD"), 600)
    assert line.remarks == [name]


@pytest.mark.parametrize(("mhz", "written"), [(599.16, 600), (400.13, 400), (43.4, 43), (61.9, 62)])
def test_the_journal_line_names_the_nominal_field(signals, mhz, written):
    assert journal_line(signals.rows, [], mhz, "").startswith(f"1H NMR ({written} MHz)")


def test_joined_data_without_a_prior_give_the_table_alone(tmp_path):
    signals = signals_of(*simulated(SYSTEMS, row_s=0.02))
    write_signals(tmp_path, signals)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["signals.csv", "signals.txt"]
    assert not any(isinstance(section, Figure | Gallery) for section in sections_of(signals)[1:])
