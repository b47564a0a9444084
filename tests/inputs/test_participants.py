"""Tables of people that have been through a spreadsheet."""

import numpy as np
import pandas as pd
import pytest

from mne_srcica.inputs.files.participants import as_numbers, find_person, read_participants

PLAIN = "participant_id\tsite\tage\nsub-01\tNA\t24.5\nsub-02\tEU\tNA\nsub-10\tn/a\t31\n"
SAVED = {
    "as in BIDS": PLAIN,
    "without zeros": PLAIN.replace("sub-0", "").replace("sub-", ""),
    "as floats": PLAIN.replace("sub-01", "1.0").replace("sub-02", "2.0").replace("sub-10", "10.0"),
    "in capitals": PLAIN.replace("sub-", "SUB-").replace("participant_id", "Participant ID"),
    "under a title": "People of the study, 2020\t\t\n\n" + PLAIN,
    "under a title, with a first column of any name": "People\n"
    + PLAIN.replace("participant_id", "VP"),
    "with semicolons": "sep=;\n" + PLAIN.replace("\t", ";").replace(".", ","),
    "from R": PLAIN.replace("sub-01", '1\t"sub-01"')
    .replace("sub-02", "2\tsub-02")
    .replace("sub-10", "3\tsub-10"),
    "with a row twice": PLAIN + "sub-10\tn/a\t31\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_everyone_is_found_with_their_group_and_age(way, tmp_path):
    (path := tmp_path / "people.tsv").write_text(SAVED[way])
    table = read_participants(path)
    table = table.loc[[x for name in ("01", "02", "10") for x in find_person(name, table.index)]]
    assert table["site"].fillna("missing").tolist() == ["NA", "EU", "missing"]
    np.testing.assert_array_equal(as_numbers(table["age"]), [24.5, np.nan, 31])


def test_a_looser_spelling_never_takes_another_persons_row():
    assert find_person("01", ["1", "sub-01", "001"]) == ["sub-01"]
    assert find_person("P01", ["C01", "p1"]) == ["p1"]
    assert find_person("S001", ["1", "2"]) == ["1"]
    assert not find_person("10", ["1", "100", "sub-010a"])


def test_what_cannot_be_read_is_named(tmp_path):
    with pytest.raises(ValueError, match="'age' holds numbers, but 'old' for c"):
        as_numbers(pd.Series({"a": "20", "b": "30", "c": "old"}, name="age"))
    (path := tmp_path / "people.csv").write_text("id,age\na,20\nb,30,5\nc,40")
    with pytest.raises(ValueError, match="line 3 has 3 cells, under 2 titles"):
        read_participants(path)
