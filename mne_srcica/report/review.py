"""The controls with which a reader changes labels, and saves them as a file."""

import pandas as pd
from markupsafe import Markup

from ..origins.weighing import ORIGINS
from ..sources.review import REVIEW, fit_mark
from ..sources.sources import Sources
from .page import render


def origin_control(index: int, row: pd.Series) -> Markup:
    """Return the menu of one component's origin."""
    given = row["origin"] if row["origin_by"] == "user" else ""
    return render("origin", index, row["name"], row["automatic_origin"], given, ORIGINS)


def review_bar(sources: Sources, name: str) -> Markup:
    """Return the button that saves the labels under the name that the commands look for."""
    return render("review", f"{name}{REVIEW}", fit_mark(sources), ORIGINS)
