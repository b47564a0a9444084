"""Files in each format, written from its specification or by its own library.

Each writer takes a path, channel names and stretches of microvolts (channels, times), between
which the recording was paused. Those that hold events put ``go`` 2 s into the last stretch.
"""

import struct
from datetime import UTC, datetime

import mffpy
import mne
import numpy as np
from antio.libeep import pyeep
from mffpy.bin_writer import BinWriter
from scipy.io import savemat

SFREQ, PAUSE = 200, 101  # Hz; seconds


def _starts(parts):
    return np.cumsum([0, *(part.shape[1] for part in parts[:-1])])


def _event(parts):
    return _starts(parts)[-1] + 2 * SFREQ


def edf(path, names, parts, filters="", step=0.25, text="go"):
    """EDF+ or BDF+, in records of a second. With pauses it is discontinuous."""
    is_bdf = path.suffix.lower() == ".bdf"
    kind, width = ("BDF", 3) if is_bdf else ("EDF", 2)
    data, n = np.hstack(parts), len(names) + 1
    clock = [
        start // SFREQ + k * PAUSE + second
        for k, (start, part) in enumerate(zip(_starts(parts), parts, strict=True))
        for second in range(part.shape[1] // SFREQ)
    ]
    filters = [filters] * len(names) if isinstance(filters, str) else filters
    fields = [
        (["\xffBIOSEMI" if is_bdf else 0], 8),
        (["X X X X", "Startdate X X X X"], 80),
        (["01.01.20", "00.00.00", 256 * (n + 1)], 8),
        ([f"{kind}+{'D' if len(parts) > 1 else 'C'}"], 44),
        ([len(clock), 1], 8),
        ([n], 4),
        ([*names, f"{kind} Annotations"], 16),
        ([""] * n, 80),
        *(([value] * n, 8) for value in ("uV", -32000 * step, 32000 * step, -32000, 32000)),
        ([*filters, ""], 80),
        ([SFREQ] * len(names) + [30], 8),
        ([""] * n, 32),
    ]
    content = "".join(str(x).ljust(size) for values, size in fields for x in values)
    content = content.encode("latin-1")
    digits = np.round(data / step).astype("<i4")[..., None].view("u1")[..., :width]
    for record, time in enumerate(clock):
        event = f"+{time}\x14{text}\x14\0" if record == _event(parts) // SFREQ else ""
        content += digits[:, record * SFREQ : (record + 1) * SFREQ].tobytes()
        content += f"+{time}\x14\x14\0{event}".encode("latin-1").ljust(30 * width, b"\0")
    path.write_bytes(content)


def biosemi(path, names, parts):
    """Write a plain BDF, whose status channel has bit 16 set for a moment after each pause."""
    status = np.zeros((1, sum(part.shape[1] for part in parts)))
    status[0, _starts(parts)] = 2**16 * 0.25
    edf(path, [*names, "Status"], [np.vstack([np.hstack(parts), status])])


def brainvision(path, names, parts, data_file="samples.eeg"):
    np.hstack(parts).T.astype("<f4").tofile(path.with_name(data_file))
    common = f"[Common Infos]\nDataFile={data_file}\n"
    channels = "".join(f"Ch{k + 1}={name},,1,uV\n" for k, name in enumerate(names))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=marks.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / SFREQ}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}"
    )
    marks = [f"New Segment,,{start + 1},1,0" for start in _starts(parts)]
    marks.append(f"Stimulus,go,{_event(parts) + 1},1,0")
    listed = "".join(f"Mk{k + 1}={mark}\n" for k, mark in enumerate(marks))
    path.with_name("marks.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{listed}"
    )


def eeglab(path, names, parts, boundary="boundary", removed=7.0 * SFREQ, **more):
    data = np.hstack(parts)
    events = [(boundary, start + 0.5, removed) for start in _starts(parts)[1:]]
    events.append(("go", _event(parts) + 1.0, 0.0))
    fields = {
        "data": data.astype("f4"),
        "nbchan": len(data),
        "pnts": data.shape[1],
        "trials": 1,
        "srate": float(SFREQ),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in names], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    savemat(path, fields | more, appendmat=False)


def egi_raw(path, names, parts):
    """Net Station's epoch-marked simple binary, which stores no names."""
    data = np.hstack(parts)
    events = np.zeros((2, data.shape[1]))
    events[0, _starts(parts)] = events[1, _event(parts)] = 1
    date = (2020, 1, 1, 0, 0, 0, 0)
    header = struct.pack(">i6hi5hih", 4, *date, SFREQ, len(data), 1, 0, 0, data.shape[1], 2)
    path.write_bytes(header + b"epocgo__" + np.vstack([data, events]).T.astype(">f4").tobytes())


def mff(path, names, parts):
    writer, signal = mffpy.Writer(str(path.with_suffix(".mff"))), BinWriter(SFREQ)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    for k, part in enumerate(parts):
        # MNE marks a pause from half a sample before it, so an odd length ends at the other half.
        pause = round(1e6 * (SFREQ + 1) / SFREQ) if k else None
        signal.add_block(np.vstack([part, part[:1] / 2 + part[1:2] / 2]).astype("f4"), pause)
    writer.addbin(signal)
    writer.write()
    path.with_suffix(".mff").rename(path)


def neuroscan(path, names, parts, kind="<i2", counted=True):
    """Write SCAN's continuous file. Its channels are drawn in a grid on the screen."""
    data = np.round(np.hstack(parts) * 4).T.astype(kind)
    header = bytearray(900 + 75 * len(names))
    struct.pack_into("<H", header, 370, len(names))
    struct.pack_into("<H", header, 376, SFREQ)
    struct.pack_into("<i", header, 864, len(data) * counted)
    struct.pack_into("<i", header, 886, len(header) + data.nbytes)
    for k, name in enumerate(names):
        struct.pack_into("10s", header, 900 + 75 * k, name.encode())
        struct.pack_into("<2f", header, 919 + 75 * k, 10 + k % 6, 10 + k // 6)
        struct.pack_into("<f8xf", header, 959 + 75 * k, 204.8, 0.25)
    path.write_bytes(header + data.tobytes() + struct.pack("<Bii", 2, 0, 0))


def ant(path, names, parts, described=True):
    channels = pyeep.create_channel_info()
    for name in names:
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(path), SFREQ, channels, 0)
    pyeep.add_samples(file, np.hstack(parts).T.ravel().tolist(), len(names))
    pyeep.close(file)
    if described:  # which antio's writer cannot do
        text = b"[StartDate]\n43831\n[StartFraction]\n0\n[SubjectName]\nAB\n"
        body = path.read_bytes()[8:] + b"info" + struct.pack("<I", len(text)) + text
        path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


def xdf_streams(path, *streams):
    """Write streams of (name, type, rate, channels' labels, time stamps, samples or texts)."""

    def chunk(tag, stream, content):
        content = content if stream is None else struct.pack("<I", stream) + content
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, None, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, stamps, samples) in enumerate(streams, 1):
        is_text = isinstance(samples[0], str)
        listed = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<channel_count>{len(labels)}</channel_count>"
            f"<desc><channels>{listed}</channels></desc></info>"
        )
        rows = (
            bytes([1, len(x)]) + x.encode() if is_text else np.array(x, "<f4").tobytes()
            for x in samples
        )
        body = b"".join(
            struct.pack("<Bd", 8, 500 + t) + x for t, x in zip(stamps, rows, strict=True)
        )
        content += chunk(2, number, header.encode())
        content += chunk(3, number, struct.pack("<BI", 4, len(stamps)) + body)
        content += chunk(4, number, struct.pack("<2d", 500, 0))
    path.write_bytes(content)


def xdf(path, names, parts):
    data = np.hstack(parts).T
    times = np.arange(len(data)) / SFREQ
    for start in _starts(parts)[1:]:
        times[start:] += PAUSE
    markers = "Markers", "Markers", 0, ["mark"], [times[_event(parts)]], ["go"]
    xdf_streams(path, markers, ("EEG", "EEG", SFREQ, names, times, data))


def curry(path, names, parts, types=(), tmin=0.0):
    """Write Curry 8's raw floats. With ``types``, each part is an epoch of that type."""

    def listed(key, rows):
        body = "".join(f"{row}\n" for row in rows)
        return f"\n{key} START\n{key} END\n{key} START_LIST\n{body}{key} END_LIST\n"

    data = np.hstack(parts)
    data.T.astype("<f4").tofile(path)
    count = len(types) or 1
    fields = {"FileVersion": 804, "NumSamples": data.shape[1] // count, "NumChannels": len(names)}
    fields |= {"NumTrials": count, "SampleFreqHz": SFREQ, "SampleTimeUsec": 1e6 / SFREQ}
    fields |= {"TriggerOffsetUsec": 1e6 * tmin, "DataByteOrder": "INTEL", "AmplifierInfo": "x"}
    fields |= {f"Start{x}": 1 for x in ("Month", "Day", "Hour", "Min", "Sec", "Millisec")}
    sites = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
    header = "".join(f"{key} = {value}\n" for key, value in fields.items())
    header += "StartYear = 2020\nDEVICE_PARAMETERS START\n"
    header += f"DataUnit = uV\nNumChanThisGroup = {len(names)}\n"
    header += "DEVICE_PARAMETERS END\n" + listed("IMPEDANCE_VALUES", ["1 " * len(names)])
    # Curry's x points to the left, and its y to the back.
    points = (" ".join(map(str, sites[name] * [-1e3, -1e3, 1e3])) for name in names)
    header += listed("LABELS", names) + listed("SENSORS", points)
    if types:
        header += listed("EPOCH_LABELS", types)
        header += listed("EPOCH_INFORMATION", (f"1 1 {code} 1 1 0 0 " for code in types))
    else:
        rows = listed("NUMBER_LIST", ["{0} 0 7 0 {0} {0} 0 0 0 0 0 ".format(_event(parts))])
        path.with_suffix(".cdt.ceo").write_text(rows + listed("REMARK_LIST", ["go"]))
    path.with_suffix(".cdt.dpo").write_text(header)


def as_raw(names, parts, **header):
    info = mne.Info({**mne.create_info(list(names), SFREQ, "eeg"), **header})
    raw = mne.concatenate_raws([mne.io.RawArray(1e-6 * part, info) for part in parts])
    raw.annotations.append(_event(parts) / SFREQ, 0, "go")
    return raw


def fif(path, names, parts, **header):
    as_raw(names, parts, **header).save(plain := path.with_name(path.name.lower()))
    plain.rename(path)


def fif_epochs(path, names, parts):
    mne.EpochsArray(1e-6 * np.array(parts), as_raw(names, parts).info).save(path)


def fif_averages(path, names, parts):
    info = as_raw(names, parts).info
    mne.write_evokeds(path, [mne.EvokedArray(1e-6 * part, info, comment="a") for part in parts])
