import numpy as np
import pytest

from burstnus.kernels.choose import choose_backend
from burstnus.kernels.linalg.dense import _DenseFactors
from burstnus.kernels.linalg.tiled import TiledFactors
from burstnus.kernels.model.transfer import Transfer
from burstnus.kernels.self_check import self_check


@pytest.mark.parametrize(
    ("owner", "method", "part"),
    [
        (Transfer, "_weights", "transfer"),
        (TiledFactors, "pair_forms", "factorising many"),
        (_DenseFactors, "log_determinants", "factorising a few"),
    ],
)
def test_a_fault_is_caught_even_where_numpy_shares_it(monkeypatch, owner, method, part):
    sound = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: np.multiply(1.1, sound(*arguments)))
    assert self_check(choose_backend("cpu").backend) == [part]
