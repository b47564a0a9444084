"""Regions' courses, their connectivity, and links that are found at the sensors."""

from functools import cache

import mne
import numpy as np
import pytest
from mne_connectivity import SpectralConnectivity, spectral_connectivity_epochs

from benchmarks.planted_links import band_noise, coupled_courses
from mne_srcica import clear_ghosts, make_report, plot_connectivity, plot_links, rank_connections
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.sources.inverse import Inverse
from tests.activity.task import BAND, LAG, RECEIVER, SENDER, SFREQ, linked, planted, responding
from tests.support import MNI, assert_close, trials

QUICK = BAND | {"n_permutations": 100}
HAND, VISUAL = "Postcentral_L", "Occipital_Mid_R"


@cache
def links():
    raw, model = linked()
    return model.get_links(raw, **QUICK)


@cache
def matrix(method):
    raw, model = linked()
    return model.get_connectivity(raw, method, **QUICK)


@cache
def labels():
    """Return four regions as an atlas of MNE's labels."""
    cortex = template_cortex()
    names = (HAND, VISUAL, "Frontal_Mid_R", "Temporal_Mid_L")
    return [
        mne.Label(np.flatnonzero(cortex.regions == x) % 2562, hemi=f"{x[-1].lower()}h", name=x)
        for x in names
    ]


def ends(link):
    return np.array([link[[f"{end}_{x}" for x in MNI]].to_numpy(float) for end in ("from", "to")])


def test_a_region_is_the_first_principal_component_of_the_groups_inverse():
    raw, model = linked()
    courses, cortex = model.get_region_courses(raw), template_cortex()
    assert len(courses.ch_names) == 76 and "Hippocampus_L" not in courses.ch_names
    own = cortex.regions == HAND
    kernel = Inverse.of(model.describe_sources()).on_cortex()[own]
    weights = np.sqrt(cortex.areas[own] / cortex.areas[own].sum())[:, None, None]
    currents = np.concatenate(weights * kernel) @ (raw.get_data() - model.mean_[:, None])
    first = np.linalg.eigh(np.cov(currents))[1][:, -1] @ currents
    ours = courses.get_data(HAND)[0]
    assert abs(np.corrcoef(ours, first)[0, 1]) > 0.99
    assert ours.std() == pytest.approx(first.std(), rel=0.1)
    assert "Frontal_Inf_Orb_R" in courses.info["description"]


def test_courses_keep_their_kind_and_work_in_mne():
    _, epochs, model, _ = responding()
    courses = model.get_region_courses(epochs, labels())
    average = model.get_region_courses(epochs["go"].average(), labels())
    assert_close(courses["go"].average().data, average.data)
    assert courses.metadata.equals(epochs.metadata)
    assert average.get_peak(tmin=0.1, tmax=0.5, mode="pos")[0] == VISUAL  # it flows outwards
    power = courses.compute_psd(fmin=16, fmax=24).get_data().mean(axis=(0, 2))
    assert courses.ch_names[power.argmax()] == HAND


def test_an_excluded_component_leaves_the_courses():
    raw, _, model, (hand, _) = responding()
    rhythm = model.transform(raw)[hand]
    try:
        model.exclude = [hand]
        without = model.get_region_courses(raw, labels()).get_data(HAND)[0]
    finally:
        model.exclude = []
    whole = model.get_region_courses(raw, labels()).get_data(HAND)[0]
    assert abs(without @ rhythm) < 0.02 * abs(whole @ rhythm)


def test_the_matrix_is_what_mne_connectivity_gives_on_the_courses():
    raw, model = linked()
    ours = model.get_connectivity(raw, "mim", atlas=labels(), **QUICK)
    courses = trials(model.get_region_courses(raw, labels(), n_courses=3), 2.0)
    theirs = spectral_connectivity_epochs(
        courses.get_data(),
        method="mim",
        indices=([[0, 1, 2]], [[3, 4, 5]]),
        sfreq=SFREQ,
        mt_bandwidth=2,
        **BAND,
    )
    assert isinstance(ours, SpectralConnectivity) and ours.n_epochs_used == 30
    assert ours.get_data("dense")[0, 1, 0] == pytest.approx(theirs.get_data().mean(), rel=1e-6)


def test_the_planted_pair_is_significant_and_granger_directs_it():
    mim, granger = matrix("mim"), matrix("granger")
    pair = mim.names.index(HAND), mim.names.index(VISUAL)
    assert mim.attrs["p"][pair] == granger.attrs["p"][pair] == 0.01
    values = granger.get_data("dense")[..., 0]
    assert values[pair] > 0.5 * values.max()
    assert_close(values, -values.T)
    first = rank_connections(granger).iloc[0]
    assert first["from_mni_y"] > first["to_mni_y"] and first["value"] > 0


def test_a_shared_envelope_links_two_regions():
    rng, model = np.random.default_rng(0), linked()[1]
    size = np.exp(band_noise(rng, 1, 90 * SFREQ, SFREQ, (0.2, 1)) / 2)
    raw = planted(size * band_noise(rng, 2, 90 * SFREQ, SFREQ, (15, 25)), 0.6)[0]
    con = model.get_connectivity(raw, "envelope", atlas=labels(), **QUICK)
    assert con.get_data("dense")[0, 1, 0] > 0.2


def test_the_link_is_placed_timed_and_directed():
    table, peaks = links(), linked()[1].get_peaks("cortex")
    link = table.iloc[0]
    assert (np.linalg.norm(ends(link) - [SENDER, RECEIVER], axis=1) < 15).all()
    assert link["lag"] == pytest.approx(LAG, abs=0.002)
    assert link["coherence"] == pytest.approx(0.8, abs=0.1)
    assert (table["p"] <= 0.05).tolist() == [True] + [False] * 5
    assert table["strength"].is_monotonic_decreasing
    assert {f"{end}_{x}" for end in ("from", "to") for x in peaks} < set(table)


def test_links_do_not_depend_on_the_reference_or_the_order_and_reverse_with_time():
    raw, model = linked()
    other = raw.copy().set_eeg_reference(["Cz"]).reorder_channels(raw.ch_names[::-1])
    other.apply_function(lambda x: x[::-1])
    link = model.get_links(other, **QUICK).iloc[0]
    np.testing.assert_allclose(ends(link)[::-1], ends(links().iloc[0]), atol=2)


def test_two_links_of_one_lag_are_told_apart():
    places = np.array([SENDER, RECEIVER, (36, 30, 34), (-56, -50, 6)])
    directions = (places - [0, -20, 10]) / np.linalg.norm(places - [0, -20, 10], axis=1)[:, None]
    courses = coupled_courses(np.random.default_rng(2), [LAG, LAG], 60 * SFREQ, SFREQ)
    table = linked()[1].get_links(planted(courses, 0.4, 3, places, directions)[0], **QUICK)
    found = np.array([ends(link) for _, link in table[table["p"] <= 0.05].iterrows()])
    errors = np.linalg.norm(found[:, None] - places.reshape(2, 2, 3), axis=-1).max(axis=-1)
    assert len(found) == 2 and (errors.min(axis=0) < 20).all()


def test_two_answers_to_one_event_are_no_link():
    times = np.arange(2 * SFREQ) / SFREQ
    waves = [
        np.sin(2 * np.pi * 20 * t) * np.exp(-(((t - 1) / 0.1) ** 2)) for t in (times, times - LAG)
    ]
    raw, model = planted(np.tile(waves, 30), 0.4)[0], linked()[1]
    assert model.get_links(raw, **QUICK)["p"].min() <= 0.05
    assert model.get_links(trials(raw, 2.0), **QUICK)["p"].min() > 0.05


def test_bad_spans_are_not_read():
    raw, model = linked()
    spoilt = raw.copy().set_annotations(mne.Annotations(10, 10, "BAD_noise"))
    spoilt[:, 11 * SFREQ : 19 * SFREQ] = np.nan
    for method, count in (("mim", 25), ("envelope", 10)):
        con = model.get_connectivity(spoilt, method, atlas=labels(), **QUICK)
        assert con.n_epochs_used == count and np.isfinite(con.get_data()).all()


def test_clearing_ghosts_leaves_the_pair_of_the_link():
    con, link = matrix("mim"), links().iloc[0]
    assert np.sum(con.attrs["p"] <= 0.05) > 100
    (pair,) = rank_connections(clear_ghosts(con, links()))[["from_region", "to_region"]].to_numpy()
    assert set(pair) == {link["from_region"], link["to_region"]}
    assert np.count_nonzero(con.get_data()) == 76 * 75


def test_figures_and_the_report_show_the_significant_link():
    link, (raw, model) = links().iloc[0], linked()
    (text,) = plot_links(links()).axes[0].get_legend().get_texts()
    assert text.get_text().startswith(f"{link['from_region']} → {link['to_region']}: 22 ms")
    ax = plot_connectivity(matrix("mim"), links()).axes[0]
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert {names[k] for k in ax.lines[1].get_xdata()} == {link["from_region"], link["to_region"]}
    page = "".join(make_report(model, raw, picks=[], links=links()).get_contents()[2])
    assert "1 lagged link from 15 to 25 Hz" in page and "Nolte G" in page


def _flat(raw):
    return raw.copy().apply_function(lambda x: 0 * x)


@pytest.mark.parametrize("method", ["mim", "envelope", "granger", None])
@pytest.mark.parametrize(
    ("change", "band", "message"),
    [
        (lambda raw: raw.copy().crop(0, 10), (15, 25), "too little data"),
        (lambda raw: trials(raw, 0.25), (4, 8), "too short for 4 Hz"),
        (lambda raw: trials(raw).average(), (15, 25), "not an average"),
        (lambda raw: raw, (25, 15), "is empty"),
        (lambda raw: raw, (70, 90), "lies outside"),
        (lambda raw: raw.copy().filter(None, 12), (15, 25), "lies outside"),
        (lambda raw: raw.copy().drop_channels("Cz"), (15, 25), "Cz"),
    ],
)
def test_bad_input_is_named(method, change, band, message):
    raw, model = linked()
    ask = model.get_connectivity if method else model.get_links
    with pytest.raises((TypeError, ValueError), match=message):
        ask(change(raw), *[method] * bool(method), fmin=band[0], fmax=band[1])


def test_what_the_data_cannot_give_is_refused():
    raw, model = linked()
    with pytest.raises(ValueError, match="holds 0 of the frequencies"):
        model.get_connectivity(raw, "mim", fmin=10.1, fmax=10.4)
    with pytest.raises(ValueError, match=r"independent courses.*Lower n_courses"):
        model.get_region_courses(raw, n_courses=40)
    with pytest.raises(ValueError, match="flat"):
        model.get_connectivity(_flat(raw), "mim", **BAND)
    with pytest.raises(ValueError, match="'mim', 'envelope', 'granger'"):
        model.get_connectivity(raw, "coh", **BAND)
    with pytest.raises(ValueError, match="at least 2"):
        model.get_connectivity(raw, "mim", atlas=labels()[:1], **BAND)
