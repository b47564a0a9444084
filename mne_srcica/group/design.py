"""What is compared with what."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core.checks import list_names
from .measure import Measure
from .people import as_label, read_groups
from .trials import Condition, as_condition, describe

SMOOTHING, N_PERMUTATIONS = 10.0, 2048


@dataclass(frozen=True)
class Design:
    """Each person's first condition minus any second, against zero or between two groups.

    ``labels`` gives each person's group, and ``names`` the two that are compared. Where
    whole recordings are the conditions, ``events`` chooses the trials within them.
    """

    measure: Measure
    conditions: tuple[Condition, ...]
    labels: dict[str, str] | None = None
    names: tuple[str, str] = ("", "")
    smoothing: float = SMOOTHING
    n_permutations: int = N_PERMUTATIONS
    atlas: Any = "AAL"
    events: Condition = ()

    def __post_init__(self) -> None:
        if len(self.conditions) == 2 and (shared := set.intersection(*map(set, self.conditions))):
            raise ValueError(f"Both conditions hold {list_names(shared)}. Give two different ones.")
        if len(self.conditions) == 2 and not all(self.conditions):
            raise ValueError("The first condition is missing. Name both, or only the first.")
        if self.labels is None and self.is_level:
            raise ValueError(
                "Power needs something to be compared with. Give a second condition, a baseline, "
                "or groups of people."
            )
        if self.labels is not None:
            known = sorted(set(self.labels.values()))
            if self.names[0] == self.names[1] or not set(self.names) <= set(known):
                raise ValueError(
                    f"Name two of the groups {list_names(known)}; got {self.names[0]!r} and "
                    f"{self.names[1]!r}. With groups, trials are chosen by the condition."
                )

    @property
    def is_level(self) -> bool:
        """Whether each person's value is a power, and not a ratio of two."""
        measure = self.measure
        return measure.kind != "evoked" and len(self.conditions) == 1 and measure.baseline is None

    @property
    def within(self) -> str:
        """Each person's value, in words."""
        names = [f"({describe(x)})" if len(x) > 1 else describe(x) for x in self.conditions]
        alone = len(names) == 1 and self.measure.baseline is not None
        text = " − ".join(names + ["baseline"] * alone)
        return f"{text}, at {describe(self.events)}" if self.events else text

    @property
    def title(self) -> str:
        """The comparison, in words."""
        if self.labels is None:
            return self.within
        return " − ".join(self.names) + ("" if self.within == describe(()) else f" ({self.within})")


def read_sides(
    a: Any, b: Any, groups: Any, condition: Any, minus: Any, recordings: pd.DataFrame
) -> tuple[tuple[Condition, ...], dict[str, str] | None, tuple[str, str]]:
    """Return a design's conditions, labels and names, from the arguments of ``compare``."""
    if groups is None and (condition is not None or minus is not None):
        raise ValueError("condition and minus go with groups. Without, a and b are the conditions.")
    first, second = (a, b) if groups is None else (condition, minus)
    conditions = tuple(map(as_condition, [first] if second is None else [first, second]))
    if groups is None:
        return conditions, None, ("", "")
    return conditions, read_groups(groups, recordings), (as_label(a), as_label(b))
