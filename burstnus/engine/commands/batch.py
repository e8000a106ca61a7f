from burstnus.engine.outcomes.batch import one_or_many

__all__ = ["one_or_many"]
