"""The threshold of `mesh` or `fan`: a floor, raised where the signal's usual values call for it."""

from dataclasses import dataclass, field

from rept._alerts.baseline import scaled
from rept._alerts.series import Ranked
from rept._signals.new_edges import JUDGES_FROM, LEARNS_FROM

_VALUES_KEPT = 336
_USUAL_QUANTILE = 0.85
_TIMES_USUAL = 3


@dataclass
class Past:
    """The stored fields of a Threshold."""

    windows: int = 0
    values: list[float] = field(default_factory=list)


class Threshold:
    """The larger of `floor` and three times the 85th percentile of the last 336 values."""

    def __init__(self, floor: float, past: Past) -> None:
        self._floor, self._windows = floor, past.windows
        self._values = Ranked(_VALUES_KEPT, past.values)

    @property
    def stored(self) -> Past:
        return Past(self._windows, list(self._values.values))

    @property
    def learns(self) -> bool:
        """False in the first windows, where nearly everything is new."""
        return self._windows >= LEARNS_FROM

    @property
    def judges(self) -> bool:
        return self._windows >= JUDGES_FROM

    def at(self, sensitivity: float) -> float:
        """The value from which the signal is raised; infinite while it is still learning."""
        usual = self._values.quantile(_USUAL_QUANTILE, 0.0)
        return scaled(max(self._floor, _TIMES_USUAL * usual), sensitivity if self.judges else 0)

    def learn(self, value: float) -> None:
        if self.learns:
            self._values.add(value)
        self._windows += 1
