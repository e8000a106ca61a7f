"""MkDocs hooks, so that the same Markdown reads well in the repository and on the site."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Bring in what the pages link to outside docs/."""
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("examples/*.ipynb")]:
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    files.append(File.generated(config, "LICENSE.txt", abs_src_path=str(ROOT / "LICENSE")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """On the site, the repository's top folder and docs/ are one."""
    return re.sub(r"\]\((docs|\.\.)/", "](", markdown).replace("](LICENSE)", "](LICENSE.txt)")


def on_page_content(page_html: str, **_: object) -> str:
    """Browsers draw MathML themselves, so equations need no script from the network."""
    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', _mathml, page_html, flags=re.DOTALL)


def _mathml(equation: re.Match[str]) -> str:
    latex = html.unescape(equation[2])
    mathml = convert(latex, display="block" if equation[1] == "div" else "inline")
    if unknown := re.search(r">(\\[A-Za-z]+)<", mathml):  # the converter passes such commands through as text
        raise PluginError(f"{unknown[1]} cannot be drawn, in the equation {latex}")
    return mathml
