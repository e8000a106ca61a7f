"""The table of parameters, and the names that it reads from the source text."""

import inspect

import pytest

import burstnus
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.interface.parameters import OWN, SHARED, describe
from burstnus.engine.reconstruction.methods import METHODS


@pytest.mark.parametrize(
    ("function", "name", "table"), [("reconstruct", "method", METHODS), ("design", "criterion", CRITERIA)]
)
def test_the_help_names_every_entry_of_a_table_in_its_order(function, name, table):
    *others, last = table
    assert f": {', '.join(others)} or {last} (" in describe(function, name)[1].text


def test_no_description_is_left_over():
    functions = {name: getattr(burstnus, name) for name in burstnus.__all__}
    used = {
        id(describe(name, parameter)[1])
        for name, function in functions.items()
        if inspect.isfunction(function) and name not in ("reconstruct_fids", "score_schedules")
        for parameter in inspect.signature(function).parameters
    }
    tables = [SHARED, *OWN.values()]
    sections = [section for table in tables for section in table.values()]
    assert [name for section in sections for name, parameter in section.items() if id(parameter) not in used] == []


def test_a_parameter_without_a_description_is_named():
    with pytest.raises(LookupError, match="colour of design is not described"):
        describe("design", "colour")
