"""Reports in a real browser, offline."""

import importlib.util
import os
import shutil

import pytest

import burstnus
from tests.conftest import need
from tests.engine.reconstruction.test_ordinary_nus import write_experiment

RANGE = "document.querySelector('.figure').layout.xaxis.range"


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
        page.wait_for_function(
            "[...document.querySelectorAll('.figure')].every(f => f.querySelector('.cartesianlayer path'))"
        )
        return page

    yield open_report
    assert faults == []


def test_a_design_report_zooms_with_ppm_falling_to_the_right(lab, opened):
    burstnus.design("proton", like="full", keep=6, criterion="max", out="design")
    page = opened(lab / "design/report.html")
    assert page.locator(".figure").count() == 5
    left, right = page.evaluate(RANGE)
    assert left > 4.81 > 1.27 > right
    page.locator(".figure").first.scroll_into_view_if_needed()
    box = page.locator(".figure").first.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 300, steps=5)
    page.mouse.up()
    page.wait_for_function(f"{RANGE}[0] < {left} && {RANGE}[1] > {right}")


def test_names_stay_text(lab, opened):
    name = "a&amp; $title $x$ 'b'" if os.name == "nt" else "<img src=x onerror=fail()> $title $x$"
    (lab / "full").rename(lab / name)
    burstnus.reconstruct(name, schedule="list", out="result", figures=["png", "svg", "pdf"])
    page = opened(lab / "result/report.html")
    assert page.inner_text("h1") == f"Reconstruction of {name}"
    assert "estimated error" in page.inner_text("table")
    for suffix, mark in (("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")):
        assert mark in (lab / f"result/report-figures/spectrum.{suffix}").read_bytes()[:400]


def test_contours_are_drawn(lab, opened):
    write_experiment(lab / "hsqc", ["States"], [32])
    burstnus.reconstruct("hsqc", schedule=burstnus.make_schedule("ejs", 32, 14), out="result")
    assert opened(lab / "result/report.html").locator(".figure").first.locator(".contourlevel path").count() >= 3
