"""Make the manual's pictures, and the output that it quotes, by following the walk-throughs on measured data.

Run `python -m docs.tools.figures`, with Chromium on the path and the folder of spectra in BURSTNUS_TEST_DATA.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from docs.tools import drawings

DOCS = Path(__file__).parents[1].resolve()
_COLOURS = 64  # enough for smooth lines and text, at a third of the bytes
_PAGE_PIXELS = 1000  # the width at which reports are photographed
_REPORTS = {  # by the name of its picture: a report's folder, and the pixels of its top that are shown
    "design-report": ("design", 885),
    "bruker-report": ("sample/13", 990),
    "varian-report": ("result.fid", 745),
    "nus-report": ("hsqc", 840),
}

Summary = dict[str, str]  # what a command prints, by the label of each line


def burstnus(command: str) -> Summary:
    """On the command line, since a call from Python words its messages differently."""
    words = [sys.executable, "-m", "burstnus", *command.split()]
    printed = subprocess.run(words, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    return dict(re.findall(r"(?m)^(\S.*?)  +(.*)", printed))


def bruker(data: Path) -> dict[str, Summary]:
    for source, copy in (("1", "sample/1"), ("5", "sample/4")):
        _copy(data / "stambomycin" / source, copy, "pdata/1/title", "stambomycin fragment")
    design = burstnus("design sample/1 --like sample/4 --keep 25% --exclude 4.7:4.9 --out design")
    _as_if_measured("sample/4", "design", "sample/3")
    result = burstnus("reconstruct sample/3 --prior sample/1 --out sample/13")
    label = f"clean pure shift,\nfrom {result['measured'].partition(':')[0]}"
    windows = [(3.62, 3.27), (2.57, 2.45), (1.76, 1.37)]
    spectra = Path("sample/1/pdata/1"), Path("sample/13/pdata/2")
    save(drawings.overview(*spectra, windows, label, result["signals"]), "overview")
    burstnus("design sample/1 --like sample/4 --keep 25% --out first")
    trial = burstnus("reconstruct sample/4 --schedule first --out trial")
    return {"bruker-design": design, "bruker-result": result, "trial": trial}


def varian(data: Path) -> dict[str, Summary]:
    for name in ("proton.fid", "psyche.fid", "hsqc-nus.fid"):
        _copy(data / "olivetol" / name, name, "text", "olivetol")
    burstnus("reconstruct psyche.fid --format bruker --out whole")
    spectra = Path("whole/pdata/1"), Path("whole/pdata/2")
    save(drawings.before_and_after(*spectra, [(6.19, 5.78), (1.02, 0.62)], magnification=25), "clean")
    burstnus("design proton.fid --like psyche.fid --keep 25% --out varian-design")
    _as_if_measured("psyche.fid", "varian-design", "sparse.fid")
    burstnus("reconstruct hsqc-nus.fid --out hsqc")
    return {"varian-result": burstnus("reconstruct sparse.fid --prior proton.fid --out result.fid")}


def _copy(source: Path, copy: str, title_file: str, title: str) -> None:
    shutil.copytree(source, copy)
    Path(copy, title_file).write_text(title)


def _as_if_measured(full: str, schedule: str, out: str) -> None:
    """Without the record that leads to the full data, which a real run does not have."""
    burstnus(f"undersample {full} --schedule {schedule} --out {out}")
    Path(out, "undersampling.json").unlink()


def save(picture: Figure | bytes, name: str) -> None:
    if isinstance(picture, Figure):
        picture.savefig(png := io.BytesIO(), dpi=130)
        picture = png.getvalue()
    image = Image.open(io.BytesIO(picture)).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    image.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def photograph() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, (folder, height) in _REPORTS.items():
            page = browser.new_page(viewport={"width": _PAGE_PIXELS, "height": height})
            page.goto(Path(folder, "report.html").resolve().as_uri())
            page.wait_for_selector("body[data-drawn]")
            save(page.screenshot(), name)


def quote(results: dict[str, Summary]) -> None:
    """Renew each block of text that follows a comment such as `<!-- trial: verdict, true error -->`."""

    def renewed(block: re.Match[str]) -> str:
        indent, summary, labels = block["indent"], results[block["name"]], block["labels"].split(", ")
        width = max(map(len, labels)) + 2
        lines = [
            textwrap.fill(summary[label], 100, initial_indent=label.ljust(width), subsequent_indent=" " * width)
            for label in labels
        ]
        return block["opening"] + textwrap.indent("\n".join([*lines, "```"]), indent)

    pattern = r"(?s)(?P<opening>(?P<indent> *)<!-- (?P<name>[\w-]+): (?P<labels>[^\n]*) -->\s*```text\n).*?```"
    for page in DOCS.glob("*.md"):
        page.write_text(re.sub(pattern, renewed, page.read_text("utf-8")), "utf-8", newline="\n")


def main() -> None:
    data = Path(os.environ["BURSTNUS_TEST_DATA"]).resolve()
    save(drawings.rows_chunks_bursts(), "chunks")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        quote(bruker(data) | varian(data))
        photograph()


if __name__ == "__main__":
    main()
