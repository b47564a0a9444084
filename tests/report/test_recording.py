import re

import mne
import pytest

from mne_srcica import make_report
from tests.estimators.every import every
from tests.support import fitted, simulated


def page(tmp_path, model, raw, **options):
    report = make_report(model, raw, picks=[1], **options)
    assert type(report) is mne.Report
    report.save(tmp_path / "report.html", open_browser=False)
    return (tmp_path / "report.html").read_text("utf-8")


def test_report_is_complete_offline_and_keeps_text_as_text(tmp_path):
    raw = simulated().raw.copy().set_annotations(mne.Annotations([1], [1], ["BAD <blink> & co"]))
    html = page(tmp_path, fitted(), raw, steps=["Kept <b>all</b>."], title="<my> study")
    sections = ("Brain sources", "Sensors", "Region selection", "Preprocessing", "Methods")
    for text in (*sections, mne.__version__, "wnlcmv", "Jonmohamadi Y", "Tzourio-Mazoyer N"):
        assert text in html
    assert all(region in html for region in fitted().get_peaks().query("~artifact")["region"])
    for text in ("<blink>", "<b>all", "<my>"):
        assert text not in html
        assert text.replace("<", "&lt;").replace(">", "&gt;") in html
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=[\"'](https?:)?//", html)


@pytest.mark.parametrize(
    ("name", "method"), [("mapper", "eLORETA inverse"), ("voxel", "voxel-ICA")]
)
def test_methods_paragraph_follows_the_estimator(name, method, tmp_path):
    html = page(tmp_path, every()[name], simulated().raw)
    assert method in html
    assert "mapped by source-space ICA" not in html


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="got ERPDenoiser"):
        make_report(every()["denoiser"], simulated().raw)
