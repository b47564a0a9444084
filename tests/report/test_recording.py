import re
from copy import deepcopy
from pathlib import Path

import mne
import numpy as np
import pytest

from mne_srcica import AALComponentSelector, SourceSpaceICA, make_report, read_estimator
from mne_srcica.report import readable_peaks, sources_text
from mne_srcica.report.methods_text import methods_text
from tests.estimators.every import every
from tests.support import cap_info, fitted, simulated, with_source


def page(tmp_path, model, raw, **options):
    report = make_report(model, raw, picks=[1], **options)
    assert type(report) is mne.Report
    report.save(tmp_path / "report.html", open_browser=False, overwrite=True)
    return (tmp_path / "report.html").read_text("utf-8")


def warnings_in(html):
    return " ".join(re.findall(r'<ul class="srcica-warnings".*?</ul>', html, re.DOTALL))


def test_report_is_complete_offline_and_keeps_text_as_text(tmp_path):
    raw = simulated().raw.copy().set_annotations(mne.Annotations([1], [1], ["BAD <blink> & co"]))
    html = page(tmp_path, fitted(), raw, steps=["Kept <b>all</b>."], title="<my> study")
    sections = ("Brain sources", "Sensors", "Region selection", "Preprocessing", "Methods")
    for text in (*sections, mne.__version__, "wnlcmv", "Jonmohamadi Y", "Tzourio-Mazoyer N"):
        assert text in html
    assert all(region in html for region in fitted().get_brain_sources()["region"])
    assert warnings_in(html) == ""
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


def test_a_deep_source_comes_with_its_caution(tmp_path):
    caution, raw = "hold only if it is one dipole", simulated().raw
    assert caution in page(tmp_path, with_source((10, -18, 8), (0, 0, 1))[0], raw)
    assert caution not in page(tmp_path, fitted(), raw)


def test_artefacts_get_no_region_and_the_terminal_shows_the_same_table(tmp_path):
    model, html = fitted(), page(tmp_path, fitted(), simulated().raw)
    sources, lines = model.get_brain_sources(), sources_text(model).splitlines()
    assert lines[0].startswith(f"{len(sources)} brain sources among 8 components")
    for line, (index, row) in zip(lines[3:], sources.iterrows(), strict=True):
        printed = re.split(" {2,}", line)
        del printed[3:6]  # the position, which the page gives in the card
        on_page = re.search(rf'<tr data-key="{index}".*?</tr>', html)[0].replace("–", "-")
        assert re.findall(">([^<>]+)<", on_page) == printed
        assert printed[1].startswith(row["region"])
        assert printed[2:4] == [f"{100 * row['region_probability']:.0f}", f"{row['radius']:.0f}"]
    others = model.get_peaks("cortex").query("artifact")
    for index, region in others["region"].items():
        parts = re.findall(rf'<(tr|article)[^>]* data-key="{index}"(.*?)</\1>', html, re.DOTALL)
        assert len(parts) == 2
        assert not any(region in part or "MNI " in part for _, part in parts)
    assert set(readable_peaks(model.get_peaks()).loc[others.index, "region"]) == {""}


def test_first_screen_warns_of_what_the_model_knows(tmp_path):
    raw = simulated().raw
    data = raw.get_data()
    data[raw.ch_names.index("C3")] = 1e-2 * np.random.default_rng(0).normal(size=raw.n_times)
    raw = mne.io.RawArray(data, mne.create_info(raw.ch_names, 128.0, "eeg"))
    raw.set_montage(simulated().raw.get_montage())
    model = SourceSpaceICA(simulated().forward, 4, reduction="sensor", max_iter=1, verbose="error")
    warned = warnings_in(page(tmp_path, model.fit(raw), raw))
    assert all(text in warned for text in ("Noisy: C3", "did not converge", "No high-pass"))
    warned = warnings_in(page(tmp_path, model, raw, warnings="C3 was loose."))
    assert warned.count("C3") == 1


def test_a_model_of_the_first_format_is_reported_with_a_warning(tmp_path):
    model = read_estimator(Path(__file__).parents[1] / "data" / "format1-srcica.h5")
    data = 1e-5 * np.random.default_rng(0).normal(size=(len(model.ch_names_), 1000))
    html = page(tmp_path, model, mne.io.RawArray(data, model.info_))
    assert "Refit it" in warnings_in(html)
    assert "posterior over patches" not in html


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"atlas": "AAL3"}, ["maps' activity", "AAL3", "Rolls ET", "no correction"], "centres lie"),
        ({"activity": "posterior"}, ["centres lie", " of 8 components took no part"], "Rolls"),
        ({"regions": ["Precentral_L"], "correction": "fdr"}, ["1 region", "discovery"], "dominant"),
    ],
)
def test_methods_paragraph_follows_the_selection(options, said, unsaid):
    selector = AALComponentSelector(n_permutations=10, **options).fit(fitted())
    paragraph, references = methods_text(fitted(), selector)
    text = " ".join([paragraph, *references])
    assert all(words in text for words in [*said, "Chan HL"])
    assert unsaid not in text


def test_selection_warns_of_artefacts_and_of_another_fit(tmp_path):
    other = deepcopy(fitted())
    other.filters_ = -other.filters_
    other.exclude = other.get_brain_sources().index.tolist()
    selector = AALComponentSelector(n_permutations=10).fit(other)
    html = page(tmp_path, fitted(), simulated().raw, selector=selector)
    assert f"<td>{selector.dominant_components_[0]}*</td>" in html
    assert all(text in warnings_in(html) for text in ("not come from the brain", "another fit"))


def test_without_a_brain_source_the_page_says_why_and_shows_the_rest(tmp_path):
    raw = mne.io.RawArray(1e-5 * np.random.default_rng(0).normal(size=(32, 1000)), cap_info())
    model = SourceSpaceICA(simulated().forward, 3, reduction="sensor").fit(raw)
    html = page(tmp_path, model, raw)
    assert sources_text(model).startswith("No brain source among 3 components: 3 noise")
    assert "8 s of data" in html
    assert '<details class="srcica-list" open>' in html


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="selector must be a fitted AALComponentSelector"):
        make_report(fitted(), simulated().raw, selector="AAL")
    with pytest.raises(TypeError, match="got ERPDenoiser"):
        make_report(every()["denoiser"], simulated().raw)
