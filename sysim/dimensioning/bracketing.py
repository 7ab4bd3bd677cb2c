"""The search for one capacity: which values to try next, and what those tried so far say. It runs nothing itself."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from sysim.analysis.capacity_table import ABOVE_RANGE, BELOW_RANGE, FOUND, NOT_MONOTONE
from sysim.dimensioning.criterion import Trial

Gap = tuple[float, float]
"""Two values, the lower first."""

_RELATIVE_STEP = 0.01
_COARSEST_STEP = 1 / 200
_FINEST_STEP = 1e-6
"""The last two are shares of the range."""
_WIDE_RATIO = 4
_END_SLACK = 0.25
"""An end of the interval is placed to within this share of its distance from the capacity."""
_VALUES_IN_A_SCAN = 5


@dataclass(frozen=True)
class Range:
    """The values that a key may take in a search, both ends included."""

    least: float
    most: float
    is_whole: bool

    def step_at(self, value: float) -> float:
        """The width at which a bracket near this value is narrow enough."""
        if self.is_whole:
            return 1
        width = self.most - self.least
        return max(min(_RELATIVE_STEP * abs(value), _COARSEST_STEP * width), _FINEST_STEP * width)

    def middle(self, lower: float, upper: float) -> list[float]:
        """The round value that halves a gap, on a log scale if it is wide. Empty if the gap is narrow enough."""
        if upper - lower <= self.step_at(lower):
            return []
        is_wide = lower > 0 and upper > _WIDE_RATIO * lower
        middle = math.sqrt(lower) * math.sqrt(upper) if is_wide else (lower + upper) / 2
        if self.is_whole:
            return [round(middle)]
        rounded = round(middle, 1 - math.floor(math.log10(middle - lower))) if middle > lower else lower
        return [rounded] if lower < rounded < upper else []

    @property
    def halvings(self) -> int:
        """About how many it takes to narrow the range to one step."""
        return math.ceil(math.log2((self.most - self.least) / self.step_at((self.least + self.most) / 4)))


class Answer(NamedTuple):
    """A capacity, which is NaN outside the range, and its interval. An end that is not in the range is infinite."""

    capacity: float
    low: float
    high: float
    status: str
    notes: list[str]


class Search:
    """Bisection for the largest value that meets a criterion, and then for the two ends of its interval.

    The interval inverts the t-test: it holds each value that the replications cannot rule out as the capacity.
    """

    def __init__(self, values: Range) -> None:
        self.range = values
        self.trials: dict[float, Trial] = {}
        """The caller adds one for each value that `next_values` asks for."""
        self._has_spot_checked = False

    def _met(self) -> list[float]:
        return sorted(value for value, trial in self.trials.items() if trial.meets)

    def _failed(self) -> list[float]:
        return sorted(value for value, trial in self.trials.items() if not trial.meets)

    def _gaps(self) -> list[Gap]:
        return list(itertools.pairwise(sorted(self.trials)))

    def _sure_bracket(self) -> Gap:
        """The nearest values that surely meet and surely fail, outside all those where the verdicts change."""
        first_failed = min(self._failed(), default=math.inf)
        last_met = max(self._met(), default=-math.inf)
        sure = [value for value, trial in self.trials.items() if trial.is_sure]
        return (
            max((value for value in sure if value < first_failed), default=-math.inf),
            min((value for value in sure if value > last_met), default=math.inf),
        )

    def _for_the_capacity(self) -> list[float]:
        met = self._met()
        if met and self._failed():
            return [value for gap in self._gaps() if gap[0] == met[-1] for value in self.range.middle(*gap)]
        # One verdict everywhere so far. A few more values would show a hump or a dip between them.
        gaps = self._gaps() if len(self.trials) < _VALUES_IN_A_SCAN else []
        return [value for gap in gaps for value in self.range.middle(*gap)]

    def _for_the_interval(self) -> list[float]:
        capacity = max(self._met(), default=self.range.least)
        surely_met, surely_failed = self._sure_bracket()
        return [
            value
            for lower, upper in self._gaps()
            if lower == surely_met or upper == surely_failed
            if upper - lower > _END_SLACK * max(capacity - lower, upper - capacity)
            for value in self.range.middle(lower, upper)
        ]

    def _spot_checks(self) -> list[float]:
        """Bisection never contradicts itself, so only other values can show that a criterion is not monotone."""
        met = self._met()
        if self._has_spot_checked or not (met and self._failed()):
            return []
        self._has_spot_checked = True
        below = [gap for gap in self._gaps() if gap[1] <= met[-1]]
        above = [gap for gap in self._gaps() if gap[0] > met[-1]]
        widest = [max(gaps, key=lambda gap: gap[1] - gap[0]) for gaps in (below, above) if gaps]
        return [value for gap in widest for value in self.range.middle(*gap)]

    def next_values(self) -> list[float]:
        """The values to try next, which can run side by side. Empty once the search is over."""
        least = self.range.least
        most = self.range.most
        if not self.trials:
            return [least, *self.range.middle(least, most), most]
        if needed := self._for_the_capacity():
            return needed
        extra = self._for_the_interval() or self._spot_checks()
        if not self.range.is_whole:
            return extra
        # In a short range these stop before half of the values are tried. That can only leave the interval wider.
        return extra[: max(int(most - least) // 2 - len(self.trials), 0)]

    def _reversal(self) -> tuple[Gap | None, bool]:
        """A value that fails below one that meets, if there is one, and whether either verdict is sure."""
        pairs = [(failed, met) for failed in self._failed() for met in self._met() if failed < met]
        sure = [pair for pair in pairs if any(self.trials[value].is_sure for value in pair)]
        return next(iter(sure or pairs), None), bool(sure)

    def _status(self) -> tuple[str, list[str]]:
        reversal, is_sure = self._reversal()
        notes = []
        if reversal:
            found = f"it fails at {reversal[0]:g} and is met at {reversal[1]:g}"
            if is_sure and self.trials[self.range.most].meets:
                return NOT_MONOTONE, [
                    f"the criterion is not monotone: {found}, and at the top. It has no capacity here."
                ]
            if is_sure:
                return NOT_MONOTONE, [
                    f"the criterion is not monotone: {found}. This is the largest value seen to meet it."
                ]
            notes = [f"the criterion is not monotone, though within the noise of the replications: {found}."]
        if not self._met():
            return BELOW_RANGE, [f"the capacity is below the range: the criterion fails even at {self.range.least:g}."]
        if self.trials[self.range.most].meets:
            return ABOVE_RANGE, [
                f"the capacity is above the range: the criterion is met at {self.range.most:g}.",
                *notes,
            ]
        return FOUND, notes

    def answer(self) -> Answer:
        """What the trials say, once the search is over."""
        status, notes = self._status()
        low, surely_failed = self._sure_bracket()
        high = surely_failed - 1 if self.range.is_whole else surely_failed
        capacity = math.nan if self.trials[self.range.most].meets else max(self._met(), default=math.nan)
        if status == FOUND and math.isinf(high - low):
            notes.append("the interval reaches beyond the range. Widen the range, or add replications.")
        return Answer(capacity, low, high, status, notes)
