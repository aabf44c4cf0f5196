"""Small made-up files in the binary formats, for the tests and the fuzzing."""

import io
import struct

import h5py
import numpy as np
import scipy.io

#: A rhythm note at 0, two beats, a long step, a ventricular beat and a comment.
ANNOTATIONS = (
    struct.pack("<HH2s", 28 << 10, 63 << 10 | 2, b"(N")
    + struct.pack("<6H", 1 << 10 | 50, 1 << 10 | 50, 59 << 10, 0, 100, 5 << 10 | 50)
    + struct.pack("<HH6sH", 22 << 10 | 50, 63 << 10 | 5, b"cough", 0)
)
#: 2026-03-14T10:00:00Z.
UNIX_START_S = 1_773_482_400


def acq(markers=((0, "Segment 1", b"apnd", 0), (150, "Stand up", b"defl", 1.5)), count=400):
    """Return a file of AcqKnowledge 4.4: an ECG of 0, 1, 2... / 100 at 100 Hz, and a PPG at 50.

    A marker is its sample, text, type, and the seconds from `UNIX_START_S` at which it was made.
    """
    from bioread import headers

    def packed(kind, length_field=None, **fields):
        layout = kind.for_revision(128, "<")._struct_class
        lengths = {length_field: len(bytes(layout()))} if length_field else {}
        return bytes(layout(**fields, **lengths))

    data = packed(
        headers.GraphHeader, "lExtItemHeaderLen", lVersion=128, nChannels=2, dSampleTime=10
    )
    for name, unit, divider in ((b"ECG100C", b"mV", 1), (b"Pulse - PPG100C", b"Volts", 2)):
        data += packed(
            headers.ChannelHeader, "lChanHeaderLen", szCommentText=name, szUnitsText=unit,
            lBufLength=count // divider, dAmplScale=0.01, nVarSampleDivider=divider,
        )  # fmt: skip
    data += struct.pack("<i4h", 4, 2, 2, 2, 2)
    even = np.arange(0, count, 2)
    data += np.column_stack([even, -even, even + 1]).astype("<i2").tobytes()
    data += packed(headers.MarkerHeader, lMarkersExtra=len(markers) + 1)
    for sample, text, kind, made_s in markers:
        data += packed(
            headers.MarkerItemHeader, lSample=sample, sMarkerStyle=kind, nTextLength=len(text),
            llDateCreated=0 if made_s is None else round((UNIX_START_S + made_s) * 1000),
        ) + text.encode()  # fmt: skip
    return data + struct.pack("<i", 4)


def xdf(streams):
    """Return a file of streams, each a name, a type, a rate, labels, stamps and rows."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><datetime>2026-03-14T10:00:00+0100</datetime></info>")
    for number, (name, kind, rate_hz, labels, stamps_s, rows) in enumerate(streams, 1):
        is_text, key = isinstance(rows[0][0], str), struct.pack("<I", number)
        channels = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_count>{len(rows[0])}</channel_count><channel_format>"
            f"{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        data += chunk(2, key + header.encode())
        samples = [
            struct.pack("<Bd", 8, stamp_s)
            + b"".join(
                bytes([1, len(v.encode())]) + v.encode() if is_text else struct.pack("<d", v)
                for v in row
            )
            for stamp_s, row in zip(stamps_s, rows, strict=True)
        ]
        for first in range(0, len(samples), 50):
            part = samples[first : first + 50]
            data += chunk(3, key + bytes([1, len(part)]) + b"".join(part))
    return data


def two_streams(seconds):
    """A PPG that starts 0.5 s after an ECG and runs 200 ppm slow. Each value is its stamp."""
    ecg_s, ppg_s = 500 + np.arange(seconds * 100) / 100, 500.5 + np.arange(seconds * 50) * 0.020004
    return [
        ("Finger", "PPG", 50, [], ppg_s, ppg_s[:, None]),
        ("Chest", "Signals", 100, ["ECG"], ecg_s, ecg_s[:, None]),
        ("Cues", "Markers", 0, [], [501.25], [["Встать"]]),
    ]


def vital(tracks, packed=False):
    """Return an unzipped file of tracks: each a name, a rate, and records of a time and a value."""

    def packet(kind, content):
        return struct.pack("<BI", kind, len(content)) + content

    def text(words):
        return struct.pack("<I", len(words.encode())) + words.encode()

    data = bytearray(b"VITA") + struct.pack("<IHh24xB", 3, 27, -540, packed)
    data += packet(9, struct.pack("<I", 1) + text("Monitor") * 2 + text(""))
    for number, (name, rate_hz, records) in enumerate(tracks, 1):
        first = records[0][1]
        kind = 1 if rate_hz else 5 if isinstance(first, str) else 2
        code = {"h": 5, "i": 7}[first.dtype.char] if rate_hz else 1
        scale = struct.pack("<12xfddBI", rate_hz, 0.5, 1.0, 0, name != "EVENT")
        data += packet(0, struct.pack("<HBB", number, kind, code) + text(name) + text("mV") + scale)
        for time_s, value in records:
            if rate_hz:
                content = struct.pack("<I", len(value)) + value.tobytes()
            else:
                content = bytes(4) + text(value) if kind == 5 else struct.pack("<f", value)
            data += packet(1, struct.pack("<HdH", 10, UNIX_START_S + time_s, number) + content)
    return bytes(data)


def monitor_tracks(seconds):
    """Waves that count their samples, in records of 1 s; a note; an NIBP that changes at 50 s."""

    def wave(rate_hz, dtype):
        return list(enumerate(np.arange(seconds * rate_hz, dtype=dtype).reshape(seconds, -1)))

    def pressure(before, after):
        return [(s, before if s < 50 else after) for s in range(0, seconds, 2)]

    return [
        ("ECG_V5", 100, wave(100, "<i2")),
        ("ECG_II", 100, wave(100, "<i2")),
        ("PLETH", 50, wave(50, "<i4")),
        ("EVENT", 0, [(1.5, "Case started")]),
        ("NIBP_SBP", 0, pressure(140, 120)),
        ("NIBP_DBP", 0, pressure(90, 80)),
    ]


def mat(variables, version="5", **options):
    """Return a MATLAB file. A dict is a structure, a tuple a cell, and a list rows of text."""
    file = io.BytesIO()
    if version != "7.3":
        scipy.io.savemat(file, _classic(variables), format=version, **options)
        return file.getvalue()
    with h5py.File(file, "w", userblock_size=512) as hdf5:
        for name, value in variables.items():
            _add_hdf5(hdf5, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def _classic(value):
    if isinstance(value, dict):
        return {name: _classic(field) for name, field in value.items()}
    if not isinstance(value, tuple):
        return value
    cell = np.empty(len(value), object)
    for place, element in enumerate(value):
        cell[place] = _classic(element)
    return cell


def _add_hdf5(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, content in value.items():
            _add_hdf5(item, field, content)
    elif isinstance(value, tuple):
        hidden = group.file.require_group("#refs#")
        references = [[_add_hdf5(hidden, f"{id(value)}-{n}", v).ref] for n, v in enumerate(value)]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str | list):
        rows = np.atleast_1d(value)
        codes = rows.view("<u4").reshape(len(rows), -1).astype("<u2")
        item, kind = group.create_dataset(name, data=codes.T), "char"
    else:
        item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


WAVE = np.sin(np.arange(200) / 5)
STRUCTURE = {
    "signal": {"ecg": {"y": WAVE, "units": "mV"}, "pleth": {"y": WAVE[::2]}},
    "param": {"samplingrate": {"ecg": 100, "pleth": 50}},
    "notes": ("rest", np.arange(40.0)),
}


def labchart():
    """Two blocks of 2 s that start 300 s apart, in 16 bits. The pulse is slower, and then off."""
    return {
        "data": np.arange(500, dtype="<i2"),
        "datastart": np.array([[1.0, 301], [-1, -1], [201, -1]]),
        "dataend": np.array([[200.0, 500], [-1, -1], [300, -1]]),
        "samplerate": np.array([[100.0, 100], [0, 0], [50, 0]]),
        "scaleunits": np.array([[0.5, 500], [0, 0], [1, 0]]),
        "scaleoffset": np.array([[2.0, 2], [0, 0], [0, 0]]),
        "titles": ["ECG", "Channel 2", "Pulse"],
        "unittext": ["V", "mV"],
        "unittextmap": np.array([[1.0, 2], [-1, -1], [1, -1]]),
        "blocktimes": 740_055 + np.array([36_000, 36_300]) / 86_400,
        "tickrate": np.array([[100.0], [100]]),
        "com": np.array([[-1.0, 1, 50, 1, 2], [1, 2, 150, 1, 1]]),
        "comtext": ["Stand up", "Rest"],
    }
