"""Which of a person's measures are set against which."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import list_names
from ..inputs.events.conditions import Condition, describe
from .measure import Mean, pool, shared_times
from .measuring import Measured


@dataclass(frozen=True)
class Difference:
    """Every condition through one model; ``across`` recordings, if not all come from its own."""

    recording: str
    means: list[Mean]
    across: bool

    @property
    def weight(self) -> float:
        """The inverse of the difference's variance, in trials."""
        return 1 / sum(1 / mean.count for mean in self.means)

    @property
    def power(self) -> np.ndarray:
        """The mean power (rows, frequencies) of the conditions."""
        return np.mean([mean.power for mean in self.means], axis=0)

    def at(self, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return (rows, sums, frequencies, times), for ``weights`` (sums, conditions)."""
        return np.einsum("sc,crft->rsft", weights, [mean.at(times) for mean in self.means])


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
        Difference(model, [data.means[model][condition] for condition in conditions], data.across)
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
        differences.append(Difference(model, [pool(parts) for parts in means], True))
    for difference in differences:
        shared_times(difference.means)
    used = {id(data) for data in whole + partial}
    unused = {name: _lack(x, conditions) for name, x in measured.items() if id(x) not in used}
    return differences, unused


def _lack(data: Measured, conditions: tuple[Condition, ...]) -> str:
    missing = " or ".join(repr(describe(c)) for c in conditions if c not in data.found)
    offered = list_names(data.ledger.offered) or "no events"
    text = f"It has no usable trial of the condition {missing} (it has {offered})."
    return f"{text} {data.ledger.advice.strip()}".strip()
