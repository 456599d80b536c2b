"""Which class runs each keyed box of the dataflow."""

from typing import NamedTuple

from rept._model.settings import Settings
from rept.operators.capped.count import CappedCountStage
from rept.operators.capped.distinct import CappedDistinctStage
from rept.operators.count import CountStage
from rept.operators.distinct import DistinctStage
from rept.operators.reduce import ReduceStage
from rept.operators.report import ReportStage


class Stages(NamedTuple):
    distinct: type[DistinctStage]
    counting: type[CountStage]
    reduce: type[ReduceStage] = ReduceStage
    report: type[ReportStage] = ReportStage


def stages_for(settings: Settings) -> Stages:
    if settings.memory is None:
        return Stages(DistinctStage, CountStage)
    return Stages(CappedDistinctStage, CappedCountStage)
