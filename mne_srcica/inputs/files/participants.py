"""Tables with a row for each person, as BIDS and spreadsheets save them."""

import csv
from pathlib import Path

import pandas as pd

from ..electrodes.tables import read_text

_ID_TITLES = ("participant_id", "participant", "subject_id", "subject", "id", "name")
_MISSING = ("", "n/a", "#n/a", "na", "nan")


def read_participants(path: Path) -> pd.DataFrame:
    """Return the cells as text, by person: the column ``participant_id``, or else the first."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no table {path}. Check the name and the folder.")
    lines = [line for line in read_text(path).splitlines() if line.strip(' \t,;"')]
    lines = [line for line in lines if not line.lower().startswith(("#", "sep="))]
    mark = (
        max("\t;, ", key=lambda x: (x != " " and x in lines[0], lines[0].count(x)))
        if lines
        else ","
    )
    try:
        cells = csv.reader(map(str.rstrip, lines), delimiter=mark, skipinitialspace=mark != "\t")
        titles, *rows = ([cell.strip() for cell in row] for row in cells)
    except (csv.Error, ValueError):
        titles, rows = [], []
    if len(titles) < 2 or not rows or any(any(row[len(titles) :]) for row in rows):
        raise ValueError(
            f"{path} is not a table of people. Save it as TSV or CSV, with a row of titles, the "
            "people's names in the first column and their groups in another."
        )
    table = pd.DataFrame(
        [(row + [""] * len(titles))[: len(titles)] for row in rows], columns=titles
    )
    lower = [title.lower() for title in titles]
    key = titles[next((lower.index(title) for title in _ID_TITLES if title in lower), 0)]
    table = table.set_index(key)
    return table.mask(table.map(str.lower).isin(_MISSING))
