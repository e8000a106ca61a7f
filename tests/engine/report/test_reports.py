"""Reports in a real browser, offline."""

import importlib.util
import os
import shutil

import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.report.figure import Row, Table, stacked_spectra
from burstnus.engine.report.html import write_report
from burstnus.engine.report.plane_figures import plane_figures
from tests.conftest import need
from tests.engine.reconstruction.test_ordinary_nus import write_experiment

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
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))

    def open_report(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_report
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
    assert legend == ["1H spectrum", "fully sampled", "90% band", "pure shift"]
    whole, peak = page.evaluate(top), result.peaks[0]
    assert whole == pytest.approx(max(peak["height"] for peak in result.peaks), rel=0.15)
    page.locator("[data-zoom]").first.click()
    page.wait_for_function(f"{top} < {whole / 2}")
    assert np.mean(page.evaluate(RANGE)) == pytest.approx(4.81, abs=0.002)
    zoomed = page.evaluate(top)
    assert zoomed == pytest.approx(peak["height"], rel=0.15)
    page.locator(".figure").first.hover()
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"{top} < {0.6 * zoomed}")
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
    page.locator("input").first.fill("7")
    page.wait_for_function(
        f"document.querySelectorAll('.figure')[1].querySelectorAll('.contourlevel path').length < {before}"
    )
    drag(page, page.locator(".figure").first)
    page.wait_for_function(f"{AXES}[1][1][0] < {ranges[1][1][0]}")
    first, second = page.evaluate(AXES)
    assert first == second != ranges[0]
