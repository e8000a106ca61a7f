"""Shares as people write them."""

import pytest

import burstnus
from burstnus.cli.parser import parse
from burstnus.engine.core.arguments import resolve_keep
from tests.support import command


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("design p --keep auto", "target_error"),
        ("watch d", "target_error"),
        ("reconstruct d", "tmult"),
        ("reconstruct d", "cmult"),
    ],
)
@pytest.mark.parametrize("text", ["7.5%", "7,5 %", "0.075", ".075", "0,075", "7.5e-2"])
def test_each_flag_for_a_share_takes_each_form(line, name, text):
    assert parse([*line.split(), "--out=o", f"--{name.replace('_', '-')}", text])[name] == 0.075


def test_a_percentage_may_have_its_sign_and_a_count_may_be_a_fraction():
    assert [parse(["reconstruct", "d", "--out=o", "--max-res", text])["max_res"] for text in ("2", "2%")] == [2, 2]
    assert [resolve_keep(keep, 40) for keep in ("25%", "0.25", ",25", 0.25, 10)] == [10] * 5


@pytest.mark.parametrize(
    ("text", "message"), [("10", "write 10% or 0.1"), *((text, "not a share") for text in ("120%", "-5%", "nan", "%"))]
)
def test_what_is_no_share_is_refused_with_the_remedy(lab, capsys, text, message):
    assert command(f"design proton --like full --keep auto --out design --target-error {text}") == 2
    assert message in capsys.readouterr().err
    with pytest.raises(burstnus.InputError, match=f"^`target_error`: .*{message}"):
        burstnus.design("proton", like="full", keep="auto", target_error=text)
