"""What each estimator stores: its parameters, and the fields that its classes declare."""

from collections.abc import Collection
from importlib import import_module
from typing import Any

# The estimator classes, which enter themselves here. A file can name no other class.
ESTIMATORS: dict[str, Any] = {}


def declared(kind: type) -> dict[str, str]:
    """Return the attribute for each field that ``kind`` or a base lists in ``_stored``.

    A field is named like its attribute, without the underscore in front.
    """
    lists = (vars(base).get("_stored", ()) for base in reversed(kind.__mro__))
    return {attribute.lstrip("_"): attribute for names in lists for attribute in names}


def own_class(value: Any) -> Any:
    """Return the package's estimator class that ``value`` has or derives from, or None."""
    return next((base for base in type(value).__mro__ if base in ESTIMATORS.values()), None)


def take_apart(estimator: Any) -> dict[str, Any]:
    """Return the class's name, the parameters, the fields, and what a user has attached."""
    kind, state = own_class(estimator), dict(vars(estimator))
    params = {name: state.pop(name) for name in kind._get_param_names() if name in state}
    fields = {name: state.pop(own) for name, own in declared(kind).items() if own in state}
    is_ours = type(estimator) is kind  # in a user's subclass, the private ones may matter too
    extras = {name: x for name, x in state.items() if not (is_ours and name.startswith("_"))}
    return {"class": kind.__name__, "params": params, "fields": fields, "extras": extras}


def put_together(parts: dict[str, Any]) -> Any:
    """Return the estimator that ``take_apart`` gave these ``parts`` of."""
    kind = find_class(parts["class"])
    estimator, attributes = kind(), declared(kind)  # a parameter that is absent keeps its default
    fields = {attributes[name]: value for name, value in parts["fields"].items()}
    vars(estimator).update(parts["extras"] | parts["params"] | fields)
    return estimator


def find_class(name: str) -> Any:
    """Return the package's estimator of this name."""
    getattr(import_module("mne_srcica"), name, None)  # importing a class registers it
    return ESTIMATORS[name]


def is_fitted(attributes: Collection[str]) -> bool:
    """Tell whether an estimator with these attributes is fitted."""
    return any(name.endswith("_") for name in attributes)
