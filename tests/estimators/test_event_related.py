import mne
import numpy as np
import pytest

from mne_srcica import SourceSpaceICA, score_event_locked, semi_average
from tests.support import assert_close, eeglab_epochs


def marked_trials(conditions):
    """Each trial is 1 at its own sample, so a mean shows which trials went into it."""
    events = np.c_[np.arange(len(conditions)), np.zeros(len(conditions), int), conditions]
    info = mne.create_info(1, 100.0, "eeg")
    return mne.EpochsArray(np.eye(len(conditions))[:, None], info, events)


def test_semi_average_keeps_conditions_apart():
    conditions = np.array([1, 2, 1, 1, 2, 2, 1, 2, 1])
    epochs = marked_trials(conditions)
    weights = semi_average(epochs, random_state=0).get_data()[:, 0]
    assert_close(np.sort(weights)[:, -4:], np.tile([0, 1 / 3, 1 / 3, 1 / 3], (9, 1)))
    assert np.diag(weights).all()
    assert not weights[conditions[:, None] != conditions].any()
    assert_close(weights.sum(axis=0), np.ones(9))
    assert_close(epochs.get_data()[:, 0], np.eye(9))
    with pytest.raises(ValueError, match="'2' has 2 trial"):
        semi_average(marked_trials([1, 1, 1, 2, 2]))


def test_unweighted_score_is_the_papers():
    data = np.random.default_rng(0).standard_normal((5, 2, 100))
    epochs = mne.EpochsArray(data, mne.create_info(2, 100.0))
    literal = [np.corrcoef(np.abs(row), np.arange(100) <= 30)[0, 1] for row in data.mean(axis=0)]
    assert_close(score_event_locked(epochs, weighted=False), literal)
    with pytest.raises(ValueError, match="not a window within"):
        score_event_locked(epochs, window=(0, 300))


@pytest.mark.real_data
def test_real_responses_come_first_and_shuffling_lowers_their_scores():
    raw, epochs = eeglab_epochs()
    model = SourceSpaceICA(n_components=15).fit(semi_average(epochs, random_state=0))
    scores, courses = score_event_locked(model, epochs, window=(0.1, 0.5)), model.transform(epochs)
    top = np.argsort(-scores)[:2]
    t_values = np.abs(courses.mean(axis=0) / courses.std(axis=0)).max(axis=1) * np.sqrt(len(epochs))
    assert t_values.argmax() == top[0]
    assert t_values[top].min() > 6
    events = epochs.events.copy()
    events[:, 0] = np.sort(np.random.default_rng(0).choice(30_000, 80, replace=False)) + 128
    shuffled = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8)
    assert np.all(score_event_locked(model, shuffled, window=(0.1, 0.5))[top] < scores[top] / 2)
