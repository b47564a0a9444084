"""What the group's figures draw, and the code in its page of the manual."""

import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_srcica import read_estimator
from tests.group import study
from tests.group.study import AGES, BAND, PEOPLE, cluster_at

HAND = "Postcentral_R"


def compare(*args, **options):
    return study.group().compare(study.epochs(), *args, **options)


def texts(ax):
    return " ".join(text.get_text() for text in ax.texts)


def test_the_legend_names_the_chosen_clusters():
    number = cluster_at("hand")
    (ax,) = study.group().plot_clusters(number, show=False).axes
    region = study.group().get_clusters().loc[number, "region"]
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [f"{number}  {region} (8)", "Other brain sources"]


def test_a_sheet_has_each_members_spectrum_and_map():
    _, spectra, *maps = study.group().plot_cluster(cluster_at("visual"), show=False).axes
    assert len(spectra.lines) == len(PEOPLE) + 1
    freqs, mean = spectra.lines[-1].get_data()
    assert freqs[mean.argmax()] == pytest.approx(10, abs=1.5)
    assert sorted(ax.get_title().split(",")[0] for ax in maps) == PEOPLE
    assert all(ax.images for ax in maps)


def test_a_fall_is_blue_on_the_right_and_is_outlined_if_significant():
    _, axes = plt.subplots(2)
    for ax, alpha in zip(axes, (0.05, 1e-4), strict=True):
        study.result("components").plot(alpha=alpha, axes=ax, show=False)
    assert "Black line" in texts(axes[0])
    assert "No place has" in texts(axes[1])
    marked, plain = ([np.asarray(x.get_array(), float) for x in ax.images] for ax in axes)
    left, _, right, *_ = (np.sum((view[..., 2] - view[..., 0]).clip(0)) for view in plain)
    assert right > 10 * left
    assert np.array_equal(marked[0], plain[0])
    assert np.sum(marked[2] != plain[2]) > 100


def test_a_region_shows_each_persons_value_in_their_group():
    result = compare("old", "young", groups=AGES, condition="left", minus="right", **BAND)
    (ax,) = result.plot_region(HAND, show=False).axes
    old, young = (line.get_ydata() for line in ax.lines if line.get_marker() == "o")
    np.testing.assert_allclose(np.c_[young, old].ravel(), result.values[HAND])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["old", "young"]


def test_a_response_is_drawn_at_its_time():
    result = compare("left", "right", measure="evoked", tmin=0.4, tmax=0.8)
    region = result.regions["effect"].abs().idxmax()
    times, mean = result.plot_region(region, show=False).axes[0].lines[0].get_data()
    assert times[np.abs(mean).argmax()] == pytest.approx(0.6, abs=0.02)
    assert 10 < np.abs(mean).max() < 100  # nAm
    assert "at 0.5 s" in result.plot(time=0.5, show=False).axes[0].get_title()
    with pytest.raises(ValueError, match="time"):
        result.plot(time=500, show=False)


def test_time_frequency_is_drawn_by_frequency():
    result = compare("left", "right", measure="tfr", fmin=14, fmax=20, tmin=0.9, tmax=1.1)
    cells = result.plot_region(HAND, show=False).axes[0].collections[0].get_array()
    np.testing.assert_allclose(cells, result.values[HAND].mean().unstack(), rtol=1e-5)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: study.result().plot(time=1), "no time axis"),
        (lambda: study.result().plot("p"), "kind"),
        (lambda: study.result().plot_region("Postcentral"), "Postcentral_R"),
        (lambda: study.group().plot_cluster(30), "cluster"),
    ],
)
def test_bad_requests_are_refused(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_the_manuals_code_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = (Path(__file__).parents[2] / f"doc/{name}.rst" for name in ("group", "group_designs"))
    page = "".join(path.read_text("utf-8") for path in paths)
    names = {"models": study.models(), "epochs": study.epochs(), "people": study.TABLE}
    for block in re.findall(r"^\.\. code-block:: py\n\n((?:   .*\n|\n)+)", page, re.M):
        exec(textwrap.dedent(block), names)
    assert names["result"].regions.loc[HAND, "p"] < 0.05
    assert list(names["sources"]) == read_estimator("group-srcica.h5").subjects_ == PEOPLE
