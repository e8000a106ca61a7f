import pytest
from burstnus.kernels.cpu.point_factors import PointFactors
from burstnus.kernels.cpu.transfer import Transfer

from burstnus.kernels.choose import choose_backend
from burstnus.kernels.self_check import self_check


@pytest.mark.parametrize(
    ("owner", "method", "part"),
    [(Transfer, "__call__", "joint bayes"), (PointFactors, "precision_by_lag", "ordinary NUS")],
)
def test_a_fault_in_a_path_that_only_the_cpu_has_is_caught(monkeypatch, owner, method, part):
    sound = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: 2 * sound(*arguments))
    assert self_check(choose_backend("cpu").backend) == [part]
