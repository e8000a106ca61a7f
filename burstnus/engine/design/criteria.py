"""The table of criteria. A new criterion is one more entry."""

from burstnus.engine.design.judge import Judge
from burstnus.engine.design.rehearsal.criterion import RehearsalJudge
from burstnus.engine.design.search.published import MaxJudge, SumJudge
from burstnus.engine.design.variance.criterion import VarianceJudge

CRITERIA: dict[str, type[Judge]] = {  # the default first
    "variance": VarianceJudge,
    "rehearsal": RehearsalJudge,
    "max": MaxJudge,
    "sum": SumJudge,
}
DEFAULT_CRITERION = next(iter(CRITERIA))
