"""Each message and code that the page on troubleshooting quotes is one that the product gives."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_quoted_message_is_in_the_source():
    texts = [path.read_text("utf-8") for path in (ROOT / "burstnus").rglob("*.jy")]
    for path in (ROOT / "burstnus").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        texts += [str(node.value) for node in nodes if isinstance(node, ast.Constant) and id(node) not in docstrings]
    source, page = "\n".join(texts), (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    quoted = [message for cell in re.findall(r"(?m)^\| (`.*?) \|", page) for message in re.findall("`(.*?)`", cell)]
    assert len(quoted) > 40
    assert [message for message in quoted if message not in source] == []


def test_the_page_lists_exactly_the_codes_that_the_source_gives():
    given = set()
    for path in (ROOT / "burstnus").rglob("*.py"):
        for call in (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)):
            if ast.unparse(call.func).rpartition(".")[2] in ("warn", "add_warning"):
                for code in call.args[-2:-1]:  # the message comes last; `warn(*earlier)` names no code
                    given |= {node.value for node in ast.walk(code) if isinstance(node, ast.Constant)}
    _, section = (ROOT / "docs/troubleshooting.md").read_text("utf-8").split("## Warning codes")
    assert sorted(re.findall(r"(?m)^\| `(.*?)` \|", section)) == sorted(given)
