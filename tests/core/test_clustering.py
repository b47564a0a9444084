"""Clusters of planted points."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from mne_srcica.core.clustering import Sources, find_clusters, reproducibility

SITES = np.array([(40, -20, 50), (-20, -85, 10), (0, 30, 30)])


def scatter(rng, n_people, n_strays, sites=SITES, repeats=1):
    """Return everyone's sources around ``sites`` and anywhere, and each one's site or -1."""
    count, own = n_people * repeats, len(sites) + n_strays
    common = sites + rng.normal(0, 6, (count, len(sites), 3))
    strays = rng.uniform((-60, -95, -20), (60, 55, 65), (count, n_strays, 3))
    recordings = np.repeat(np.arange(count), own)
    sources = Sources(
        np.concatenate([common, strays], axis=1).reshape(-1, 3),
        np.full(count * own, 7.0),
        rng.normal(0, 1, (count * own, 3)),
        recordings,
        recordings // repeats,
    )
    return sources, np.tile([*range(len(sites)), *[-1] * n_strays], count)


def test_planted_sites_return_with_their_members():
    rng = np.random.default_rng(0)
    sources, truth = scatter(rng, 40, 3)
    labels, centres = find_clusters(sources, rng)
    assert len(centres) == len(SITES)
    assert cdist(SITES, centres).min(axis=1).max() < 4
    found = np.append(cdist(centres, SITES).argmin(axis=1), -1)[labels]
    assert np.mean(found[truth >= 0] == truth[truth >= 0]) > 0.93
    assert np.mean(found[truth < 0] == -1) > 0.93


def test_scattered_sources_of_many_people_form_none():
    rng = np.random.default_rng(1)
    assert not len(find_clusters(scatter(rng, 60, 8, SITES[:0])[0], rng)[1])


def test_a_place_that_nobody_has_is_not_reproduced():
    rng = np.random.default_rng(2)
    centres = np.vstack([SITES, (-50, 0, 0)])
    shares = reproducibility(scatter(rng, 16, 1)[0], centres, 4, rng)
    np.testing.assert_array_equal(shares, [1, 1, 1, 0])


def test_two_people_make_no_cluster_however_often_they_are_recorded():
    rng = np.random.default_rng(3)
    assert not len(find_clusters(scatter(rng, 2, 0, repeats=10)[0], rng)[1])


def test_spectra_tell_two_sources_of_one_place_apart():
    rng = np.random.default_rng(4)
    sources, truth = scatter(rng, 15, 0, SITES[[0, 0]])
    sources.shapes[truth == 1] += (8, -8, 0)
    labels = find_clusters(sources, rng)[0]
    assert len({*zip(labels, truth, strict=True)}) == 2


@given(st.integers(0, 2**16), st.integers(3, 9), st.integers(1, 3), st.sampled_from([None, 2, 9]))
def test_a_recording_gives_a_cluster_one_source_at_most(seed, n_people, repeats, most):
    rng = np.random.default_rng(seed)
    sources, _ = scatter(rng, n_people, 2, SITES[[0, 0, 1]], repeats)
    labels, centres = find_clusters(sources, rng, most)
    pairs = list(zip(labels[labels >= 0], sources.recordings[labels >= 0], strict=True))
    assert len(set(pairs)) == len(pairs)
    assert len(centres) <= (most or np.inf)
    for cluster in range(len(centres)):
        assert len(set(sources.people[labels == cluster])) >= 3
