"""Estimators from format 1 and from older pickles, in today's shape."""

from typing import Any

from .fields import declared, find_class, is_fitted

# Format 1 holds an estimator's attributes as they were. These are the private ones among them.
_PRIVATE_IN_1 = (
    *("_head", "_maps", "_to_moment", "_peaks", "_points", "_has_offsets", "_average"),
    *("_moments", "_shares", "_timing", "_of_patterns"),
)


def from_format_1(name: str, attributes: dict[str, Any]) -> dict[str, Any]:
    """Sort the attributes of a format 1 estimator into the parts of today's format."""
    kind = find_class(name)
    parts: dict[str, Any] = {"class": name, "params": {}, "fields": {}, "extras": {}}
    params, fields = kind._get_param_names(), declared(kind)
    for attribute, value in completed(kind, attributes).items():
        if attribute in params:
            parts["params"][attribute] = value
        elif attribute in _PRIVATE_IN_1 or attribute in fields:
            parts["fields"][attribute.lstrip("_")] = value
        else:
            parts["extras"][attribute] = value
    return parts


def completed(kind: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Add to an older estimator's attributes those whose values follow from what its fit did.

    The posterior, the registration, the origins' probabilities and the spectra need the
    recording. They stay absent, and the methods that return them say to refit.
    """
    added = dict(vars(kind()))
    if is_fitted(attributes):
        if "find_bad_sensors" in added:
            added["find_bad_sensors"] = False
        if "bad_sensors_" in declared(kind):
            added["bad_sensors_"] = {}
    return added | attributes
