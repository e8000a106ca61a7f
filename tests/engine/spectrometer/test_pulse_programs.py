"""Copies of pulse programs. The texts are our own, in the forms that published programs take."""

import re
from pathlib import Path

import pytest

import burstnus
from tests.support import command, set_parameter

PROGRAM = """\
;an interferogram for tests; it steps d0 by id0
#include <Avance.incl>
define delay quarter
"in0=inf1/2"
"d0=3u"
"quarter=in0/2"

1 ze
2 d11 pl1:f1
  d1
  p1 ph1
  d0
  quarter
  p2 ph1
  quarter
  (center (p30:sp30 ph1):f1 (p30:gp3))
  d0
  go=2 ph31
  d11 mc #0 to 2 F1QF(id0)
exit
ph1=0 2
ph31=0 2
"""
MC = "  d11 mc #0 to 2 F1QF(id0)\n"
OWN_LOOP = PROGRAM.replace(MC, "  d11 wr #0 if #0 id0 zd\n  lo to 2 times td1\n")
COMPILED = '# 1 "/opt/pp/user/pureshift"\n' + (
    PROGRAM.replace("#include <Avance.incl>\n", '# 1 "/opt/pp/Avance.incl" 1\ndefine delay X\n# 3 "/opt/pp/user/a" 2\n')
    .replace("1 ze\n", '# 1 "mc_line 8"\ndefine delay MCWRK\n"MCREST = d11 - d11"\n\n dccorr\n# 8 "a"\n1 ze\n')
    .replace("2 d11 pl1:f1\n", '# 1 "mc_line 9"\n2 MCWRK\nLBLF1, MCWRK pl1:f1\n MCREST\n# 10 "a"\n')
    .replace(MC, '# 1 "mc_line 19"\n MCWRK wr #0 if #0 zd id0\n lo to LBLF1 times td1\n# 20 "a"\n')
)
CALCULATED = PROGRAM.replace("F1QF(id0)", "F1QF(caldel(d0, +in0))")
BY_COUNTER = CALCULATED.replace('"in0=inf1/2"', '"in0=dw*l31"\n"l29=td1*l31"\n"DELTA3=d16+dw*2*l30"')
BY_DURATION = BY_COUNTER.replace('"in0=', '"l31=d24/(2*dw)"\n"DELTA=td1*d24"\n"in0=').replace(
    "ph31\n", "ph31\n  DELTA\n"
)
BRANCHING = BY_DURATION.replace("caldel(d0, +in0)", "id0").replace(
    "  d0\n", 'if "d0==0"\n{\n}\nelse\n{\n"d2=d0/2"\nd2\n}\n'
)
DIFFUSION = (
    BY_DURATION.replace("caldel(d0, +in0))", "id0)\n  F2QF(rd0, igrad ramp)")
    .replace("1 ze", 'define list<gradient> ramp=<Difframp>\n"DELTA=d20-p30"\naqseq 312\n1 ze')
    .replace("  p2 ph1", "  p2 ph1\n  p30:gp6*ramp\n  DELTA")
)
TOCSY = BY_COUNTER.replace("+in0))", "+in0))\n  F2PH(calph(ph1, +90), caldel(d10, +in10))").replace(
    "  d1\n", "  d1\n d10\n"
)


def converted(tmp_path, text, **options):
    (tmp_path / "program").write_bytes(text.encode("latin-1"))
    return burstnus.pulseprogram(tmp_path / "program", **options)


def delays_run(text, half_chunk, listed):
    """The value of d0 in each row, from the program's relations."""
    values, rows = {"inf1": 2 * half_chunk}, []
    ahead, loop = (re.findall(r'^\s*"(.*)"', part.replace("3u", "3e-6"), re.MULTILINE) for part in text.split("1 ze"))
    exec("\n".join(ahead), values)
    for entry in listed:
        exec("\n".join(loop), values := values | {"chunk_delay": entry})
        rows.append(values["d0"])
    return rows


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_for_nus_only_the_loop_changes(tmp_path, ending):
    text = f';by Zo\xeb\n"if (d16 < 1u) {{d16=1u;}}"\n{PROGRAM}'.replace("\n", ending)
    converted(tmp_path, text, out=tmp_path / "copy")
    mark, rest = (tmp_path / "copy").read_bytes().decode("latin-1").split(ending, 1)
    assert (mark[0], rest) == (";", text.replace("F1QF(id0)", "F1QF(caldel(d0, +in0))"))
    assert burstnus.pulseprogram(tmp_path / "copy").difference == ""


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (PROGRAM, 0.01),
        (OWN_LOOP, 0.01),
        (PROGRAM.replace("F1QF(id0)", "\n F1QF( caldel(d0,+in0) ) ;chunks"), 0.01),
        (PROGRAM.replace("inf1/2", "inf1"), 0.02),
    ],
)
def test_a_delay_list_gives_the_delays_of_the_listed_rows(tmp_path, text, step):
    copy = converted(tmp_path, text, delay_list=True)
    assert delays_run(copy.text, 0.01, [0, 0.07, 0.02]) == pytest.approx([3e-6 + step * row for row in (0, 7, 2)])
    assert copy.text.count("chunk_delay.inc") == 1
    assert copy.text[copy.text.index("  d1\n") :].startswith(text[text.index("  d1\n") : text.index("ph31\n")])
    assert converted(tmp_path, copy.text, delay_list=True).difference == ""


@pytest.mark.parametrize("delay_list", [False, True])
def test_a_compiled_program_gives_what_its_source_would(tmp_path, delay_list):
    assert converted(tmp_path, COMPILED, delay_list=delay_list).text == (
        converted(tmp_path, PROGRAM, delay_list=delay_list).text
    )


def test_both_loops_of_a_cube_are_calculated(tmp_path):
    cube = PROGRAM.replace("F1QF(id0)", "F1QF(id0)\n F2QF(rd0 & id10)").replace("  p2", "  d10\n  p2")
    assert "F1QF(caldel(d0, +in0))\n F2QF(caldel(d10, +in10))\n" in converted(tmp_path, cube).text


@pytest.mark.parametrize("text", [BY_COUNTER, BY_DURATION, TOCSY], ids=["counter", "duration", "tocsy"])
def test_a_program_that_follows_the_list_is_left_as_it_is(tmp_path, text):
    result = converted(tmp_path, text)
    assert (result.text, result.warnings) == (text, [])
    assert "follows the list already" in str(result.summary) and "as it is" in str(result.summary)


def test_the_forms_of_brukers_other_programs_are_converted(tmp_path):
    assert converted(tmp_path, BRANCHING).text.endswith(BRANCHING.replace("id0)", "caldel(d0, +in0))"))
    assert "F1QF(caldel(d0, +in0))\n  F2QF(calgrad(ramp))\n" in converted(tmp_path, DIFFUSION).text
    for text in (BY_DURATION, BRANCHING):
        assert '"d0=first_d0+chunk_delay"' in converted(tmp_path, text, delay_list=True).text


@pytest.mark.parametrize(
    ("old", "new", "delay_list", "reason"),
    [
        ("F1QF(id0)", "F1QF(id0 & iu1)", False, "also does `iu1`"),
        ("F1QF(id0)", "F1QF(id0*2)", False, "steps no delay"),
        ("F1QF(id0)", "F1QF(id0 & id0)", True, "twice"),
        ("F1QF(id0)", "F1PH(ip1, id0)", False, "no loop over chunks"),
        ("F1QF(id0)", "F1QF(id0) F2PH(ip1, id0)", False, "F2PH also does"),
        ("F1QF(id0)", "F1QF(id0) F2QF(ivd)", True, "only a 2D"),
        ("F1QF(id0)", "F1QF(id5)", False, "never uses it"),
        (MC, f"  d11 id0\n{MC}", False, "outside the loop"),
        (MC, f"  d11 ip1\n{MC}", True, "outside the loop"),
        (MC, f"#ifdef A\n{MC}#endif\n", False, "under a condition"),
        (MC, "", False, "has 0 loops"),
        (PROGRAM, OWN_LOOP, False, "use delay_list=True"),
        (PROGRAM, COMPILED.replace(" MCREST\n#", " MCREST\n p9 ph1\n#"), False, "compiled copy"),
        ("  d1\n", '  d1\n"d0=d0*2"\n', False, "again while it runs"),
        ("  d1\n", "  vd\n", True, "already uses VDLIST"),
        ("inf1/2", "cnst9", True, "may not fit"),
        ('"d0=3u"', '"d20=td1*in0"', True, "number of rows"),
        ('"quarter=in0/2"', '"l5=td1"\n"quarter=l5*1u"', False, "number of rows"),
        ("  p1 ph1", "  goscnp ph31\n  2m st\n  p1 ph1", False, "supersequence"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_what_is_not_recognised_is_refused(tmp_path, old, new, delay_list, reason):
    with pytest.raises(burstnus.InputError, match=re.escape(reason)):
        converted(tmp_path, PROGRAM.replace(old, new), delay_list=delay_list, out=tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_no_program_of_the_users_is_replaced(lab, capsys):
    Path("mine").write_text(PROGRAM)
    Path("other").write_text(PROGRAM)
    lines = ["--out mine --force", "--out other --force", "--out copy", "--out copy", "--out copy --force"]
    assert [command(f"pulseprogram mine {line}") for line in lines] == [2, 2, 0, 2, 0]
    assert Path("mine").read_text() == Path("other").read_text() == PROGRAM
    assert "-  d11 mc #0 to 2 F1QF(id0)" in capsys.readouterr().out


def test_design_says_whether_the_program_will_follow(lab, monkeypatch):
    def forecast():
        design = burstnus.design("lines.txt", like="full", keep=3, criterion="max", linewidth=2)
        return design.settings["pulse_program"], any("will ignore the list" in text for text in design.warnings)

    assert forecast() == ("not checked", False)
    Path("full/pulseprogram").write_text(COMPILED)
    assert forecast() == ("ignores the list", True)
    set_parameter("full/acqus", "PULPROG", "<copy>")
    assert forecast() == ("not checked", False)
    monkeypatch.setenv("XWINNMRHOME", "TopSpin")
    for delay_list, verdict in ((False, "follows NUSLIST"), (True, "follows VDLIST")):
        converted(lab, PROGRAM, out="TopSpin/exp/stan/nmr/lists/pp/user/copy", delay_list=delay_list, force=True)
        assert forecast() == (verdict, False)
