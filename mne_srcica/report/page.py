"""The parts that a report's page is built from, as HTML in which all text is escaped."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import TYPE_CHECKING, Any

import mne
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each script uses those before it.
_SCRIPTS = ("drawing", "surface", "brain", "charts", "explorer", "review")


@cache
def _macros() -> Any:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("parts.html.jinja").module


def render(macro: str, *args: Any) -> Markup:
    """Return a part of ``templates/parts.html.jinja``."""
    return getattr(_macros(), macro)(*args)


def new_report(title: str) -> mne.Report:
    """Return an empty report that holds the parts' style and script."""
    assets = files(__package__) / "assets"
    script = "\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    report = mne.Report(title=title, verbose="error")
    report.add_custom_css((assets / "page.css").read_text("utf-8"))
    # In a function of its own, so that no name meets one of MNE's script.
    report.add_custom_js(f'(() => {{\n"use strict";\n{script}\n}})();')
    return report


def add_section(report: mne.Report, title: str, *parts: Markup) -> None:
    """Add the parts under one title. A filter or a choice acts within them."""
    html = Markup('<div class="srcica">{}</div>').format(Markup("\n").join(parts))
    report.add_html(str(html), title, tags=("srcica",))


def headline(answer: str, remark: str, warnings: Sequence[str]) -> Markup:
    """Return the line that a section opens with, and the warnings that go with it."""
    return render("headline", answer, remark, warnings)


def explorer(
    answer: str,
    remark: str,
    warnings: Sequence[str],
    overview: Sequence[Markup],
    cards: Sequence[Markup],
) -> Markup:
    """Return a first screen: the answer, and a brain and tables beside the chosen card.

    A row or a marker in ``overview`` chooses the card with its key. The first card is chosen
    when the page opens.
    """
    return headline(answer, remark, warnings) + render("explorer", overview, cards)


def card(
    key: object,
    name: str,
    title: str,
    lines: Sequence[str],
    parts: Sequence[Markup],
    printed: bool = True,
) -> Markup:
    """Return what is shown for one row. On paper, all the ``printed`` cards are shown."""
    return render("card", key, name, title, lines, parts, printed)


def row(*parts: Markup) -> Markup:
    """Return figures side by side."""
    return render("row", parts)


def tabs(panes: Mapping[str, Markup]) -> Markup:
    """Return figures of which one is shown at a time."""
    return render("tabs", panes) if len(panes) > 1 else Markup("").join(panes.values())


def image(figure: "Figure", label: str, caption: str = "", dpi: int = 130) -> Markup:
    """Return a Matplotlib figure, which is then closed; a screen reader speaks its ``label``."""
    import matplotlib.pyplot as plt

    figure.savefig(file := BytesIO(), format="png", dpi=dpi)
    plt.close(figure)
    return render("image", b64encode(file.getvalue()).decode(), label, caption)


def folded(summary: str, *parts: Markup, is_open: bool = False) -> Markup:
    """Return parts that a click on their summary shows or hides."""
    return render("folded", summary, Markup("").join(parts), is_open)


def paragraph(text: str, *, is_help: bool = False) -> Markup:
    """Return a paragraph; help is set smaller."""
    return render("paragraph", text, is_help)


def items(lines: Iterable[str]) -> Markup:
    """Return a list."""
    return render("items", lines)


def facts(pairs: Mapping[str, str]) -> Markup:
    """Return names beside their values."""
    return render("facts", pairs)
