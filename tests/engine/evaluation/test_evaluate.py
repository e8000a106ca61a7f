"""Evaluations without a prior."""

import pytest

import burstnus
from tests.engine.reconstruction.test_ordinary_nus import write_experiment


def test_given_schedules_need_no_prior_and_the_conclusion_names_the_one_that_is_enough(lab):
    evaluation = burstnus.evaluate("full", schedule=[[0, 19], "list"], methods=["reweighted"])
    errors = {trial["criterion"]: trial["error"] for trial in evaluation.trials if trial["keep"] == 7}
    assert set(errors) == {"list", "jittered", "truncation", "even spacing"}
    alone = burstnus.reconstruct("full", schedule="list", method="reweighted")
    assert errors["list"] == pytest.approx(alone.record["true_error"], rel=0.01)
    assert "with 7 of 20 chunks (list;" in evaluation.summary[0][1]


def test_ordinary_nus_is_evaluated(lab):
    write_experiment(lab / "hsqc", ["States"], [32])
    evaluation = burstnus.evaluate("hsqc", keep=[3, 16], methods=["reweighted"], figures=[], out="compared")
    few, many = evaluation.trials
    assert many["height_error"] < 0.1 < few["height_error"]
    assert "16 of 32 increments" in evaluation.summary[0][1]
    assert (lab / "compared/report.html").is_file()
    again = burstnus.reconstruct("hsqc", schedule=many["schedule"], method="reweighted")
    assert again.record["true_error"] == pytest.approx(many["error"], rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": ["guided"]}, "needs `prior`"),
        ({"methods": ["nmrpipe"]}, "pure-shift"),
        ({"schedule": []}, "no sch"),
    ],
)
def test_what_cannot_be_tried_is_refused(lab, options, cause):
    with pytest.raises(burstnus.InputError, match=cause):
        burstnus.evaluate("full", **options)
