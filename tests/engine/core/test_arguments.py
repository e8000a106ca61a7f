"""Arguments in the forms that people pass them in."""

import numpy as np
import pytest

from burstnus import InputError
from burstnus.engine.core.arguments import resolve_keep, several


@pytest.mark.parametrize(("keep", "count"), [(18, 18), ("18", 18), ("20%", 19), ("12,5 %", 12), ("100%", 93)])
def test_a_count_or_a_share_of_93_chunks(keep, count):
    assert resolve_keep(keep, 93) == count


@pytest.mark.parametrize("keep", [0, 94, "0.1%", "1.5", "-3", "most"])
def test_what_cannot_be_kept_is_refused(keep):
    with pytest.raises(InputError, match=f"--keep {keep}:"):
        resolve_keep(keep, 93)


def test_one_value_or_none_stands_for_a_list():
    assert [several(given) for given in (None, 0, "png", np.array([1, 2]))] == [(), (0,), ("png",), (1, 2)]
