"""Reports in a real browser, offline."""

import importlib.util
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.report.figure import Row, Table, stacked_spectra
from burstnus.engine.report.html import write_report
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.spectrum_figures import line_figure
from tests.conftest import need
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.support import set_parameter

FIGURE = "document.querySelector('.figure')"
RANGE = "document.querySelector('.figure').layout.xaxis.range"
AXES = "[...document.querySelectorAll('.figure')].map(f => [f.layout.xaxis.range, f.layout.yaxis.range])"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program and importlib.util.find_spec("playwright"), "Chromium and Playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Opens a report, and fails the test if it logs an error or asks for anything but itself."""
    page, faults = browser.new_context(offline=True, permissions=["clipboard-read"]).new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.endswith(("report.html", "index.html"))
            or request.url.startswith("blob:")
            or faults.append(request.url)
        ),
    )

    def open_report(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn], .index")
        return page

    yield open_report
    page.context.close()
    assert faults == []


def drag(page, figure):
    figure.scroll_into_view_if_needed()
    box = figure.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 140)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 300, steps=5)
    page.mouse.up()


@pytest.mark.slow
def test_a_design_report_lists_couplings_and_zooms_with_ppm_falling_to_the_right(lab, opened):
    burstnus.design("proton", like="full", keep=6, criterion="max", out="design")
    page = opened(lab / "design/report.html")
    assert "6 of 20 chunks" in page.inner_text(".verdict")
    cells = page.locator(".rows tbody tr").first.locator("td").all_inner_texts()
    assert (float(cells[0]), float(cells[3])) == (pytest.approx(4.81, abs=0.002), pytest.approx(7.5, abs=0.2))
    left, right = page.evaluate(AXES)[1][0]
    assert left > 4.81 > 1.27 > right
    drag(page, page.locator(".figure").nth(1))
    page.wait_for_function(f"{AXES}[1][0][0] < {left} && {AXES}[1][0][1] > {right}")


@pytest.mark.slow
def test_the_clean_spectrum_shows_first_and_a_switch_keeps_the_scale(lab, opened):
    burstnus.reconstruct("full", out="result")
    page, figure = opened(lab / "result/report.html"), "document.querySelector('.figure')"
    shown = f"{figure}.data.filter((trace) => trace.visible).map((trace) => trace.name).join()"
    heights = page.evaluate(f"{figure}.layout.yaxis.range")
    assert page.evaluate(shown) == "pure shift, clean"
    page.get_by_label("plain").check()
    page.wait_for_function(f"{shown} === 'pure shift'")
    assert page.evaluate(f"{figure}.layout.yaxis.range") == heights


@pytest.mark.slow
def test_a_click_shows_a_peak_and_heights_follow_the_zoom_and_the_wheel(lab, opened):
    result = burstnus.reconstruct("full", schedule="list", prior="proton", out="result")
    page, top = opened(lab / "result/report.html"), "document.querySelector('.figure').layout.yaxis2.range[1]"
    page.get_by_label("plain").check()
    page.wait_for_selector("text=90% band")
    legend = page.locator(".figure").first.locator(".legendtext").all_text_contents()
    assert legend == ["1H spectrum", "pure shift", "fully sampled", "90% band"]
    from_below = page.evaluate(f"{FIGURE}.data.map((trace) => trace.name)")
    assert (from_below[0], from_below[-1]) == ("90% band", "fully sampled")
    whole, peak = page.evaluate(top), result.peaks[0]
    assert whole == pytest.approx(max(peak["height"] for peak in result.peaks), rel=0.15)
    page.locator("[data-zoom]").first.click()
    page.wait_for_function(f"{top} < {whole / 2}")
    assert np.mean(page.evaluate(RANGE)) == pytest.approx(4.81, abs=0.002)
    zoomed = page.evaluate(top)
    assert zoomed == pytest.approx(peak["height"], rel=0.15)
    page.locator(".figure").first.hover()
    scrolled = page.evaluate("scrollY")
    page.mouse.wheel(0, 20)
    page.wait_for_function(f"scrollY > {scrolled}")
    assert page.evaluate(top) == zoomed
    page.keyboard.down("Shift")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Shift")
    page.wait_for_function(f"{top} < {0.6 * zoomed}")
    page.get_by_text("Lower").first.click()
    page.wait_for_function(f"{top} > {0.9 * zoomed}")
    page.locator(".figure").first.dblclick(delay=30)
    page.wait_for_function(f"{top} == {whole}")


@pytest.mark.slow
def test_a_page_that_refreshes_itself_shows_the_news_and_keeps_its_zoom(lab, opened):
    ppm = np.linspace(0, 5, 200)
    figures = [stacked_spectra("lines", "Lines", ppm, {"one": np.sin(ppm)}), Table("", ("",), [Row(("x",), ((3, 2),))])]
    result = burstnus.schedule(size=16, keep=4)
    write_report(lab, "early", result, figures, refresh_s=3)
    page = opened(lab / "report.html")
    page.locator("[data-zoom]").click()
    write_report(lab, "late", result, figures, refresh_s=60)
    page.wait_for_selector("body[data-drawn] h1:text('late')")
    assert page.evaluate(RANGE) == [3, 2]


@pytest.mark.slow
def test_an_evaluation_has_a_conclusion_a_table_and_overlaid_spectra(lab, opened):
    evaluation = burstnus.evaluate("full", schedule="list", methods=["ist"], figures=[], out="compared")
    page = opened(lab / "compared/report.html")
    assert f"{evaluation.trials[0]['error']:.1%}" in page.inner_text(".verdict")
    assert page.locator(".rows tbody tr").count() == len(evaluation.trials)
    assert page.locator(".figure").first.locator(".legendtext").first.text_content() == "fully sampled"


@pytest.mark.slow
def test_names_stay_text(lab, opened):
    name = "a&amp; $title $x$ 'b'" if os.name == "nt" else "<img src=x onerror=fail()> $title $x$"
    (lab / "full").rename(lab / name)
    burstnus.reconstruct(name, schedule="list", out="result", figures=["png", "svg", "pdf"])
    page = opened(lab / "result/report.html")
    assert page.inner_text("h1") == f"Reconstruction of {name}"
    assert "estimated error" in page.inner_text(".pairs")
    for suffix, mark in (("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")):
        assert mark in (lab / f"result/report-figures/spectrum.{suffix}").read_bytes()[:400]


@pytest.mark.slow
def test_contours_are_drawn(lab, opened):
    write_experiment(lab / "hsqc", ["States"], [32])
    burstnus.reconstruct("hsqc", schedule=burstnus.make_schedule("ejs", 32, 14), out="result")
    assert opened(lab / "result/report.html").locator(".figure").first.locator(".contourlevel path").count() >= 3


@pytest.mark.slow
def test_contours_show_both_signs_and_share_their_level_and_ranges(lab, opened):
    axis, steps = burstnus.Axis(2000.0, 400.0, 3.0), np.arange(64)
    rows = sum(
        sign * np.outer(np.exp((1j * f1 - 0.05) * steps[:32]).view(float), np.exp((1j * f2 - 0.05) * steps))
        for sign, f1, f2 in ((1, 1.0, -1.5), (1, -2.0, 0.2), (-0.8, -1.0, 1.5))
    )
    edited = Recording(axis, rows, dimensions=(Dimension(burstnus.Axis(8000.0, 100.0, 50.0, "13C"), "States", 64),))
    figures = plane_figures({"one": ("One", edited), "two": ("Two", edited)})
    write_report(lab, "Edited", burstnus.schedule(size=16, keep=4), figures)
    page = opened(lab / "report.html")
    lines = page.locator(".figure").nth(1).locator(".contourlevel path")
    assert len(set(lines.evaluate_all("paths => paths.map(path => path.style.stroke)"))) == 2
    before, ranges = lines.count(), page.evaluate(AXES)
    page.locator("[type=range]").first.fill("7")
    page.wait_for_function(
        f"document.querySelectorAll('.figure')[1].querySelectorAll('.contourlevel path').length < {before}"
    )
    drag(page, page.locator(".figure").first)
    page.wait_for_function(f"{AXES}[1][1][0] < {ranges[1][1][0]}")
    first, second = page.evaluate(AXES)
    assert first == second != ranges[0]


def clipboard(page, kind="text/plain"):
    return page.evaluate(f"async () => (await (await navigator.clipboard.read())[0].getType('{kind}')).text()")


def saved_svg(page, section):
    with page.expect_download() as download:
        section.get_by_text("Save as SVG").click()
    return ElementTree.parse(download.value.path()).getroot()


@pytest.mark.slow
def test_the_sample_and_its_signals_lead_and_can_be_taken_away(lab, opened):
    (lab / "full/pdata/1/title").write_text("β-Pinene <i>crude</i>\nbatch 7\n", encoding="utf-8")
    set_parameter(lab / "full/acqus", "SOLVENT", "<CDCl3>")
    result = burstnus.reconstruct("full", schedule="list", prior="proton", out="result")
    page, shifts = opened(lab / "result/report.html"), [f"{signal['ppm']:.3f}" for signal in result.signals]
    assert page.inner_text("hgroup p") == "β-Pinene <i>crude</i>"
    assert all(fact in page.inner_text(".sample") for fact in ("CDCl3", f"{result.axis.mhz:.2f} MHz"))
    assert page.locator("h2").all_inner_texts()[:2] == ["The spectrum", "The signals"]
    assert set(shifts) <= set(saved_svg(page, page.locator("section").first).itertext())
    assert len(saved_svg(page, page.locator(".of-gallery"))) == len(shifts)

    page.locator(".of-journaltext .copy").click()
    assert clipboard(page) == result.record["journal_line"]
    assert "<sup>1</sup>H NMR" in clipboard(page, "text/html")

    names = f"{FIGURE}.data.map((trace) => trace.name).filter((name) => name.startsWith('multiplet')).join()"
    for number in (0, 1):
        page.locator("[data-zoom]").nth(number).click()
        page.wait_for_function(f"{names} === 'multiplet at {shifts[number]}'")
        assert page.evaluate(f"{FIGURE}.data.at(-1).yaxis === {FIGURE}.data.find((t) => t.name == '1H spectrum').yaxis")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


@pytest.fixture
def long_report(lab):
    """Of 120 rows, every tenth is doubtful. The lines lie from one end of the spectrum to the other."""
    ppm, shifts = np.linspace(0, 10, 4001), np.array([0.5, 4.0, 4.01, 4.02, 7.0, 9.5])
    heights = np.array([1, 1, 1, 1, 500, 1])
    figure = line_figure(
        heights @ np.exp(-(((ppm - shifts[:, None]) / 0.004) ** 2)),
        burstnus.Axis(4000, 400, 5),
        peaks=[
            {"ppm": shift, "height": height, "flags": ""}
            for shift, height in zip(shifts.tolist(), heights.tolist(), strict=True)
        ],
    )
    rows = [Row((f"peak{n}.", f"{n - 9} (1 to 2)" * (n != 1)), ((4.1, 3.9),), n % 10 == 0) for n in range(120)]
    write_report(lab, "Long", burstnus.schedule(size=16, keep=4), [figure, Table("Rows", ("name", "height"), rows)])
    return lab / "report.html"


@pytest.mark.slow
def test_a_table_hides_doubtful_rows_sorts_by_value_and_copies_what_it_shows(long_report, opened):
    page = opened(long_report)
    names = page.locator("tbody tr[data-zoom]:visible td:first-child")
    assert names.count() == 108
    page.locator(".rows th").last.click()
    assert [names.all_inner_texts()[at] for at in (0, -2, -1)] == ["peak2.", "peak119.", "peak1."]
    page.locator(".rows th").last.press("Enter")
    page.get_by_text("Copy").click()
    assert clipboard(page).splitlines()[:2] == ["name\theight", "peak119.\t110 (1 to 2)"]
    assert len(clipboard(page).splitlines()) == 109
    page.get_by_label("Show 12 doubtful rows").check()
    assert names.count() == 120


@pytest.mark.slow
def test_labels_keep_apart_and_a_solvent_line_sets_no_height(long_report, opened):
    page = opened(long_report)
    places = sorted(label.bounding_box()["x"] for label in page.locator(".annotation-text").all())
    assert (len(places), min(np.diff(places)) > 11) == (6, True)
    assert page.evaluate(f"{FIGURE}.layout.yaxis.range[1]") < 1.2


@pytest.mark.slow
def test_a_print_holds_every_row_and_the_whole_spectrum(long_report, opened):
    need(shutil.which("pdftotext"), "Poppler")
    page, path = opened(long_report), long_report.with_suffix(".pdf")
    page.locator("[data-zoom]:visible").first.click()
    page.pdf(path=path, format="A4")
    text = subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True).stdout
    assert re.findall(r"peak(\d+)\.", text) == list(map(str, range(120)))
    assert ("9.500" in text, "0.500" in text, "Click" in text or "Copy" in text) == (True, True, False)
    assert text.count("height") == sum("peak" in sheet for sheet in text.split("\f")) > 1
    page.wait_for_function(f"{RANGE}[0] === 4.1 && {FIGURE}.querySelector('svg').clientWidth > 1000")


@pytest.mark.slow
def test_an_index_gives_each_reports_verdict_and_fits_a_phone(lab, opened):
    shutil.copytree("full", long_name := "a_very_long_name_" * 5)
    burstnus.reconstruct(["full", long_name], schedule="list", method="ist", out="all")
    verdict = opened(lab / "all/full/report.html").inner_text(".verdict p").removeprefix("Verdict. ")
    page = opened(lab / "all/index.html")
    assert page.locator("tbody td:nth-child(3)").all_inner_texts() == [verdict] * 2
    page.set_viewport_size({"width": 320, "height": 600})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
