"""Gathering and clustering the sources of a planted study."""

import copy
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from mne_srcica import GroupSources, SourceSpaceICA, read_estimator
from tests.group import study
from tests.group.study import BAND, PEOPLE, PLACES, cluster_at
from tests.support import MNI, assert_close


def renamed(names):
    return dict(zip(names, study.models().values(), strict=False))


def best_correlation(person, name):
    """Return that of the least-squares filter which knows the planted time course."""
    raw, truth = study.planted(person)
    data = raw.get_data(study.models()[person].info_.ch_names).T
    data = data - data.mean(axis=1, keepdims=True)
    return np.corrcoef(data @ np.linalg.lstsq(data, truth[name])[0], truth[name])[0, 1]


def test_common_sources_are_the_clusters():
    clusters = study.group().get_clusters()
    assert len(clusters) == len(PLACES)
    for name, place in PLACES.items():
        row = clusters.loc[cluster_at(name)]
        assert np.linalg.norm(row[MNI].to_numpy(float) - place) < 10
        assert row["n_subjects"] == len(PEOPLE)
        members = study.group().members_.query("cluster == @row.name")[MNI].to_numpy()
        squares = np.sum((members - row[MNI].to_numpy(float)) ** 2, axis=1)
        assert row["spread"] == pytest.approx(np.sqrt(squares.mean()))
        assert row["reproducibility"] == 1
    assert clusters.loc[cluster_at("hand"), "region"] in ("Precentral_R", "Postcentral_R")
    peaks = study.group().get_spectra().idxmax(axis=1)
    assert peaks[cluster_at("hand")] == pytest.approx(20, abs=1.5)
    assert peaks[cluster_at("visual")] == pytest.approx(10, abs=1.5)


def test_members_time_courses_are_the_planted_ones_with_one_sign():
    sources = study.group().get_sources(study.raws())
    for name in PLACES:
        channel = f"cluster{cluster_at(name):02d}"
        r = [
            np.corrcoef(sources[person].get_data(channel), study.planted(person)[1][name])[0, 1]
            for person in PEOPLE
        ]
        assert np.all(np.abs(r) > 0.8 * np.array([best_correlation(p, name) for p in PEOPLE]))
        assert len(set(np.sign(r))) == 1


def test_time_courses_keep_the_kind_of_object():
    trials = study.epochs()[PEOPLE[0]]
    for inst in (trials, trials.average()):
        (sources,) = study.group().get_sources({PEOPLE[0]: inst}, picks=1).values()
        assert isinstance(sources, mne.BaseEpochs if inst is trials else mne.Evoked)
        assert sources.ch_names == ["cluster01"]
        np.testing.assert_allclose(sources.times, inst.times)


def test_excluded_components_are_not_used():
    members = study.group().members_.query("subject == 'sub-01'")
    model = copy.copy(study.models()["sub-01"])
    model.exclude = [int(members["component"].iloc[0])]
    group = GroupSources(n_splits=0).fit(study.models() | {"sub-01": model})
    assert model.exclude[0] not in group.sources_.query("subject == 'sub-01'")["component"].values


def test_n_clusters_limits_their_number():
    group = clone(study.group()).set_params(n_clusters=2, n_splits=0).fit(study.models())
    assert len(group.get_clusters()) == 2


@pytest.mark.parametrize(
    ("names", "subjects"),
    [
        ([f"sub-0{p}_run-{r}" for p in "1234" for r in "12"], None),
        ([f"S00{p}R0{r}" for p in "1234" for r in "37"], None),
        ([(p, r) for p in "abcd" for r in ("rest", "task")], None),
        ([f"{p}+{r}" for p in "abcd" for r in "xy"], "{subject}+{task}"),
        (list("abcdefgh"), dict(zip("abcdefgh", "AABBCCDD", strict=True))),
    ],
)
def test_a_persons_recordings_count_once(names, subjects):
    group = GroupSources(n_splits=0).fit(renamed(names), subjects=subjects)
    assert len(group.subjects_) == 4
    assert set(group.get_clusters()["n_subjects"]) == {4}
    assert set(group.get_clusters()["n_recordings"]) == {8}


def test_names_that_hide_repeated_people_are_warned_of():
    names = [f"{person}_{task}" for person in ("anna", "ben", "eva") for task in ("rest", "task")]
    with pytest.warns(RuntimeWarning, match="several recordings of the same people"):
        GroupSources(n_splits=0).fit(renamed(names))
    names = [f"{kind}_{number}" for kind in ("old", "young") for number in range(3)]
    assert len(GroupSources(n_splits=0).fit(renamed(names)).subjects_) == 6


@pytest.mark.parametrize(
    ("models", "error", "message"),
    [
        (lambda: renamed("ab"), ValueError, "Too few people.*has 2"),
        (lambda: renamed(f"sub-01_run-{k}" for k in range(5)), ValueError, "count once"),
        (lambda: list(study.models().values()), TypeError, "dict of name to model"),
        (lambda: study.models() | {"x": SourceSpaceICA()}, NotFittedError, "^x: "),
        (lambda: study.models() | {"x": study.raws()["sub-01"]}, TypeError, "x is a RawArray"),
        (lambda: "no such folder", FileNotFoundError, "There is no folder"),
    ],
)
def test_what_is_no_group_is_refused(models, error, message):
    with pytest.raises(error, match=message):
        GroupSources().fit(models())


def test_a_folder_of_models_gives_the_same_and_names_a_damaged_one(tmp_path):
    some = renamed(PEOPLE[:4])
    for name, model in some.items():
        model.save(tmp_path / f"{name}-srcica.h5")
    (tmp_path / "sub-09-srcica.h5").write_bytes(b"cut short")
    with pytest.warns(RuntimeWarning, match="Left out sub-09.*damaged"):
        group = GroupSources(random_state=0).fit(tmp_path)
    expected = GroupSources(random_state=0).fit(some).get_clusters()
    pd.testing.assert_frame_equal(group.get_clusters(), expected)
    assert str(tmp_path) not in group.left_out_["sub-09"]


def test_a_saved_group_is_whole(tmp_path):
    group = study.group()
    group.save(tmp_path / "group-srcica.h5")
    for read in (read_estimator(tmp_path / "group-srcica.h5"), pickle.loads(pickle.dumps(group))):
        assert vars(read).keys() == vars(group).keys()
        pd.testing.assert_frame_equal(read.members_, group.members_)
        pd.testing.assert_frame_equal(read.get_clusters(), group.get_clusters())
        pd.testing.assert_frame_equal(read.get_spectra(), group.get_spectra())
        result = read.compare(study.epochs(), "left", "right", **BAND)
        assert_close(result.t.data, study.result().t.data)
