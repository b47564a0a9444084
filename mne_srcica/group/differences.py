"""Each person's difference between conditions, for every one of their sources."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import list_names
from .measure import Mean, pool, shared_times
from .trials import Condition, Measured, describe


@dataclass(frozen=True)
class Difference:
    """One model's sources: the first condition minus any second, and the trials in each."""

    recording: str
    means: list[Mean]

    @property
    def weight(self) -> float:
        """The inverse of the difference's variance, in trials."""
        return 1 / sum(1 / mean.count for mean in self.means)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return (sources, frequencies, times)."""
        first, *second = (mean.at(times) for mean in self.means)
        return first - sum(second)


def person_differences(
    measured: dict[str, Measured], conditions: tuple[Condition, ...]
) -> tuple[list[Difference], dict[str, str]]:
    """Return a person's differences, and why any of their data give none.

    Data that hold every condition are compared within themselves. The others are compared with
    each other, through each of their models in turn: the same filter must measure both
    conditions, and a model suits its own recording better than another.
    """
    whole = [data for data in measured.values() if len(data.found) == len(conditions)]
    partial = [data for data in measured.values() if 0 < len(data.found) < len(conditions)]
    if {condition for data in partial for condition in data.found} != set(conditions):
        partial = []
    differences = [
        Difference(model, [data.means[model][condition] for condition in conditions])
        for data in whole
        for model in data.own
    ]
    for model in dict.fromkeys(model for data in partial for model in data.own):
        for name, data in measured.items():
            if model in data.errors and any(data is other for other in partial):
                raise ValueError(
                    f"The model of {model} does not apply to {name}, with which it is to be "
                    f"compared. Fit both with the same channels. {data.errors[model]}"
                )
        means = [[x.means[model][c] for x in partial if c in x.found] for c in conditions]
        differences.append(Difference(model, [pool(parts) for parts in means]))
    for difference in differences:
        shared_times(difference.means)
    used = {id(data) for data in whole + partial}
    unused = {name: _lack(x, conditions) for name, x in measured.items() if id(x) not in used}
    return differences, unused


def _lack(data: Measured, conditions: tuple[Condition, ...]) -> str:
    missing = " or ".join(repr(describe(c)) for c in conditions if c not in data.found)
    offered = list_names(data.offered) or "no events"
    return f"It has no usable trial of the condition {missing} (it has {offered})."
