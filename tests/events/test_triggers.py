"""Random events go through each form of trigger channel, and come back."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_srcica.inputs.events.reading import read_events, settle_events
from mne_srcica.inputs.events.trials import choose_trials, make_epochs
from mne_srcica.inputs.files.runs import join_runs
from tests.events import forms

SEEDS = st.integers(0, 2**32 - 1)


def draw(seed, top=255, length=3000):
    """Return a generator, and from 5 to 40 events of a few codes, 20 to 70 samples apart."""
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 41)
    kinds = rng.choice(np.arange(1, rng.choice([7, top]) + 1), rng.integers(2, 7), replace=False)
    return rng, np.cumsum(10 * rng.integers(2, 8, count)), rng.choice(kinds, count), length


def pulses(onsets, codes, length, width=6):
    channel = np.zeros(length, int)
    channel[onsets[:, None] + np.arange(width)] = codes[:, None]
    return channel


def ramps(rng, onsets, codes, length):
    """Let some of a code's lines rise, and fall, a sample or two before the others."""
    channel = pulses(onsets, codes, length, 8)
    for onset, code in zip(onsets, codes, strict=True):
        for lag in (*range(rng.integers(3)), *range(8 - rng.integers(3), 8)):
            channel[onset + lag] = code & rng.integers(2**16) or code & -code
    return channel


def with_status(channel, rng, bits):
    """Set high bits always, and switch another on and off at random times."""
    is_on = np.searchsorted(np.sort(10 * rng.integers(0, 300, 3) + 8), np.arange(len(channel))) % 2
    return channel | bits[0] | is_on * bits[1]


CHANNELS = {
    "pulses": lambda rng, *events: pulses(*events, rng.integers(1, 15)),
    "single samples": lambda rng, *events: pulses(*events, 1),
    "ramps": ramps,
    "open pins": lambda rng, *events: pulses(*events) | 0xFF00,
    "open pins, read as a sign": lambda rng, *x: (pulses(*x) | 0xFF00).astype("i2"),
    "a resting value": lambda rng, *x: np.where(pulses(*x), pulses(*x), 2**12 - 1),
    "pointing down": lambda rng, *events: -pulses(*events),
    "read as microvolts": lambda rng, *events: 1e-6 * pulses(*events),
    "not quite whole": lambda rng, *events: 0.9999 * pulses(*events),
    "status bits": lambda rng, *x: with_status(ramps(rng, *x), rng, (2**20, 2**16)),
}


def as_raw(first_samp=0, **channels):
    info = mne.create_info(list(channels), 250, "stim")
    return mne.io.RawArray(np.array(list(channels.values()), float), info, first_samp)


def pairs(events, sfreq=250):
    return list(zip((events["onset"] * sfreq).round(), events["code"], strict=True))


@pytest.mark.parametrize("form", CHANNELS)
@given(seed=SEEDS)
def test_every_form_gives_the_events_back(form, seed):
    rng, onsets, codes, length = draw(seed)
    events = read_events(as_raw(123, Port=CHANNELS[form](rng, onsets, codes, length)))
    found = pairs(events.query("code < 2**16"))  # a status bit that rises is listed on its own
    assert found == list(zip(onsets, codes, strict=True))


@given(seed=SEEDS, passes=st.booleans(), top=st.sampled_from([255, 2**16 - 1]))
def test_steps_that_never_return_to_zero(seed, passes, top):
    _, onsets, codes, length = draw(seed, top)
    is_new = np.r_[True, codes[1:] != codes[:-1]]
    onsets, codes = onsets[is_new], codes[is_new]
    channel = np.r_[0, codes][np.searchsorted(onsets, np.arange(length), "right")]
    if passes:  # the old code's lines fall a sample after the new ones rise
        channel[onsets[1:]] = codes[1:] | codes[:-1]
    found = np.array(pairs(read_events(as_raw(Port=channel))))
    assert found[:, 1].tolist() == codes.tolist()
    assert np.abs(found[:, 0] - onsets).max() <= passes


@given(seed=SEEDS)
def test_codes_of_16_bits_stay_whole(seed):
    rng, onsets, codes, length = draw(seed, 2**16 - 1)
    channel = ramps(rng, onsets, codes, length).astype("i2")
    assert pairs(read_events(as_raw(STI101=channel))) == list(zip(onsets, codes, strict=True))


@given(seed=SEEDS)
def test_plain_pulses_are_those_of_mne(seed):
    _, *events = draw(seed, 2**15)
    raw = as_raw(Port=pulses(*events))
    assert pairs(read_events(raw)) == [(x, code) for x, _, code in mne.find_events(raw)]


@given(seed=SEEDS, width=st.sampled_from([1, 6]))
def test_a_button_that_is_held_changes_no_code(seed, width):
    rng, onsets, codes, length = draw(seed)
    presses = onsets[rng.random(len(onsets)) < 0.5] - 5
    channel = pulses(onsets, codes, length, width) | pulses(presses, 0 * presses + 512, length, 15)
    right = [*zip(onsets, codes, strict=True), *((x, 512) for x in presses)]
    assert pairs(read_events(as_raw(STI101=channel))) == sorted(right)


@given(seed=SEEDS, with_sum=st.booleans())
def test_neuromags_lines_are_one_port(seed, with_sum):
    _, onsets, codes, length = draw(seed, 63)
    codes[:2] = 1, 2
    channel = pulses(onsets, codes, length)
    lines = {f"STI00{k + 1}": 5 * (channel >> k & 1) for k in range(6)}
    raw = as_raw(**lines, **{"STI101": channel} if with_sum else {})
    assert pairs(read_events(raw)) == list(zip(onsets, codes, strict=True))


@given(seed=SEEDS)
def test_each_of_two_ports_gives_its_own(seed):
    drawn = {"A": draw(seed)[1:], "B": draw(seed + 1)[1:]}
    raw = as_raw(**{name: pulses(*events) for name, events in drawn.items()})
    for name, (onsets, codes, _) in drawn.items():
        assert pairs(read_events(raw, name)) == list(zip(onsets, codes, strict=True))


def xdf_stream(folder, raw, channel):
    stream = "Port", "Trigger", 100, ["code"], raw.times, channel[:, None]
    return forms.xdf(folder, 1, raw, [stream])


def xdf_texts(folder, raw, channel):
    texts = [str(code or "") for code in channel]
    return forms.xdf(folder, 1, raw, [("Port", "Markers", 100, ["code"], raw.times, texts)])


FILES = {
    "BioSemi": lambda folder, raw, x: forms.bdf(folder, 1, raw, x),
    "EDF": lambda folder, raw, x: forms.edf_trigger(folder, 1, raw, x),
    "EDF in microvolts": lambda folder, raw, x: forms.edf_trigger(
        folder, 1, raw, x, "TRG", 1, "uV"
    ),
    "EDF at half the rate": lambda folder, raw, x: forms.edf_trigger(folder, 1, raw, x, "Event", 2),
    "a channel in XDF": lambda folder, raw, x: forms.xdf(folder, 1, raw, [], x),
    "a stream in XDF": xdf_stream,
    "a stream of text in XDF": xdf_texts,
}


@pytest.mark.parametrize("form", FILES)
@settings(max_examples=5)
@given(seed=SEEDS)
def test_every_file_gives_the_events_back(form, seed, tmp_path_factory):
    _, onsets, codes, length = draw(seed)
    path = FILES[form](
        tmp_path_factory.mktemp("port"), forms.small(14), pulses(onsets, codes, length)
    )
    raw = forms.opened(path)
    assert pairs(read_events(raw), 100) == list(zip(onsets, codes, strict=True))


@pytest.mark.parametrize(
    ("values", "right"),
    [
        ([0, 1, 3, 3, 3, 3, 0], [(1, 3)]),
        ([0, 1, 3, 0], [(1, 3)]),
        ([0, 8, 8, 8, 8, 3, 3, 3, 0], [(1, 8), (5, 3)]),
        ([0, 3, 3, 3, 1, 0], [(1, 3)]),
        ([0, 3, 3, 3, 7, 3, 3, 3, 0], [(1, 3)]),
        ([0, 5, 5, 5, 0, 5, 5, 5], [(1, 5), (5, 5)]),
        ([0, 3, 0, 8, 8, 8, 8, 3, 0], [(1, 3), (3, 8), (7, 3)]),
        ([2, 2, 2, 2, 2, 2, 2, 0, 2, 2, 2, 0], [(8, 2)]),
    ],
)
def test_what_a_port_passes_through(values, right):
    assert pairs(read_events(as_raw(Port=values + [0] * 40))) == right


def test_a_code_that_a_run_begins_with_is_no_event():
    run = as_raw(Port=[2] * 30 + [0] * 20 + [1] * 5 + [0] * 45)
    assert pairs(read_events(join_runs([run.copy(), run.copy()]))) == [(50, 1), (150, 1)]


def test_an_analogue_signal_has_no_events():
    assert read_events(as_raw(Stim=np.random.default_rng(0).normal(0, 20, 500))).empty


def test_the_stored_value_still_names_a_code():
    raw = forms.with_ports(small := forms.small(), Status=forms.pulses(small) | 0xFF00)
    for conditions in ([1, 2], [65281, 65282]):
        assert make_epochs(raw, conditions, 0, 1).events[:, 2].tolist() == [*forms.listed(small)[2]]


def test_two_ports_with_the_same_codes_are_not_pooled():
    small = forms.small()
    raw = forms.with_ports(small, PortA=forms.pulses(small), PortB=forms.pulses(small, 50, True))
    with pytest.raises(ValueError, match=r"PortA and .*PortB hold 1, 2.*--event-source"):
        choose_trials(raw, [1, 2])
    with pytest.raises(ValueError, match=r"no events in 'PortC'.*PortA, PortB"):
        settle_events(raw.copy(), "PortC")
    assert settle_events(raw, "portb") == ["Events, from the trigger channel PortB: 1 (5), 2 (3)."]
    assert choose_trials(raw, [1, 2]).trials(("2",))[0].tolist() == [150, 750, 1350]


@pytest.mark.parametrize(
    ("second", "conditions"),
    [(lambda x: x, [1, 2]), (lambda x: x * (x == 2), [1, 2]), (lambda x: x == 2, ["A", "B"])],
    ids=["a copy", "a code of its own", "a line for each condition"],
)
def test_two_ports_that_leave_no_doubt(second, conditions):
    channel = forms.pulses(small := forms.small())
    first = channel if second(channel) is channel else channel == 1
    epochs = make_epochs(forms.with_ports(small, A=first, B=second(channel)), conditions, 0, 1)
    assert epochs.events[:, 2].tolist() == forms.listed(small)[2].tolist()
