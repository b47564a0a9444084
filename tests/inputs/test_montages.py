import pytest

from mne_srcica.inputs.montages import read_montage

PLAIN = "name,x,y,z\nCz,0,0.01,0.1\nT7,-0.08,0,0.02\n"
AS_SAVED = {
    "plain": PLAIN.encode(),
    "with a mark and blank lines": (PLAIN + ",,,\n\n").replace("\n", "\r\n").encode("utf-8-sig"),
    "as Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "with decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "without a header": PLAIN.partition("\n")[2].encode(),
    "in another order": b"Z,Y,X,Label\n0.1,0.01,0,Cz\n0.02,0,-0.08,T7",
    "as in BIDS": (PLAIN + "EOG,n/a,n/a,n/a").replace(",", "\t").encode(),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_tables_as_people_save_them(form, tmp_path):
    (path := tmp_path / "cap.CSV").write_bytes(AS_SAVED[form])
    found = {name: list(x) for name, x in read_montage(path).get_positions()["ch_pos"].items()}
    assert found == {"Cz": [0, 0.01, 0.1], "T7": [-0.08, 0, 0.02]}


def test_other_formats_lose_no_name_to_a_byte_order_mark(tmp_path):
    (path := tmp_path / "cap.SFP").write_text("Cz 0 1 9\nT7 -8 0 2\n", "utf-8-sig")
    assert read_montage(path).ch_names == ["Cz", "T7"]


@pytest.mark.parametrize("row", ["Oz,0,-0.1", "Oz,0,#REF!,0", "Oz,0,inf,0", "Cz,0,0,0.1"])
def test_a_bad_row_is_named(row, tmp_path):
    (path := tmp_path / "cap.csv").write_text(PLAIN + row)
    with pytest.raises(ValueError, match=f"cap.csv .the row '{row}'"):
        read_montage(path)
