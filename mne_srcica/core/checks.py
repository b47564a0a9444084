"""Checks of arguments, with errors that say what was found and what is expected."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Require ``value`` to be one of ``options``."""
    if not (value is None or isinstance(value, str)) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def check_number(
    name: str, value: Any, low: float = 0, high: float = np.inf, *, above: bool = False
) -> None:
    """Require a finite number from ``low`` (exclusive if ``above``) to ``high``."""
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (above and number == low):
        limits = f"above {low:g}" if above else f"of at least {low:g}"
        limits += f" and at most {high:g}" if np.isfinite(high) else ""
        raise ValueError(f"{name} must be a number {limits}; got {value!r}.")


def check_count(name: str, value: Any, low: int = 1) -> None:
    """Require a whole number of at least ``low``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}; got {value!r}.")


def check_indices(name: str, values: Any, n_components: int, kind: str = "component") -> np.ndarray:
    """Return component numbers as an array, without repeats, in the order given."""
    indices = np.atleast_1d(np.asarray(list(values) if isinstance(values, Collection) else values))
    if indices.size and (indices.dtype.kind not in "iu" or indices.ndim != 1):
        raise TypeError(f"{name} must hold {kind} numbers, such as [0, 3]; got {values!r}.")
    if indices.size and (indices.min() < 0 or indices.max() >= n_components):
        raise ValueError(
            f"{name} holds {indices.tolist()}, but the {kind}s are numbered "
            f"0 to {n_components - 1}."
        )
    return np.array(list(dict.fromkeys(indices.tolist())), dtype=int)


def find_name(kind: str, name: str, names: list[str]) -> int:
    """Return the index of ``name``; a misspelt one gets the nearest names in its error."""
    if name in names:
        return names.index(name)
    by_lower = {known.lower(): known for known in names}
    nearest = get_close_matches(str(name).lower(), by_lower, n=4, cutoff=0.0)
    raise ValueError(
        f"There is no {kind} named {name!r}. The nearest names are "
        f"{', '.join(by_lower[match] for match in nearest)}."
    )


def list_names(names: Collection[str], most: int = 8) -> str:
    """Join names for a message, and count those beyond the first few."""
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
