"""The layout of EDF and BDF files, and the annotations with which our exports mark filler."""

from collections.abc import Mapping, Sequence

EDF_START = b"0       "
BDF_START = b"\xffBIOSEMI"
#: Names and widths in bytes.
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "reserved": 44,
    "records": 8,
    "duration": 8,
    "signals": 4,
}
RANGE_FIELDS = ("physical_low", "physical_high", "digital_low", "digital_high")
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    **dict.fromkeys(RANGE_FIELDS, 8),
    "prefilter": 80,
    "per_record": 8,
    "reserved": 32,
}

EQUIPMENT = "PulseBench"
SIMULATED = "SIMULATED"
# MNE-Python leaves out spans whose annotation starts with BAD.
GAP = "BAD_gap"
PADDING = "BAD_padding"
EXCLUDED = "BAD_Excluded"


def missing(label: str) -> str:
    """Return the annotation of a span in which one signal has no values."""
    return f"missing {label}"


def text(data: bytes) -> str:
    """Decode a field or an annotation: UTF-8 by the standard, and often Windows' Latin."""
    try:
        return data.decode().strip("\0 ")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").strip("\0 ")


def unpack(data: bytes, fields: Mapping[str, int], count: int) -> dict[str, list[str]]:
    """Split a part of the header, in which each field stands ``count`` times in a row.

    Parameters
    ----------
    data, fields
        The bytes, and each field's name with its width in bytes.
    count
        1 for the file's part, or else the number of signals.
    """
    if len(data) < count * sum(fields.values()):
        raise ValueError("it ends early")
    values, start = {}, 0
    for name, width in fields.items():
        values[name] = [text(data[start + i * width :][:width]) for i in range(count)]
        start += count * width
    return values


def pack(rows: Sequence[Mapping[str, object]], fields: Mapping[str, int]) -> bytes:
    """Join a part of the header; the inverse of `unpack`."""
    return b"".join(
        str(row.get(name, "")).encode("latin-1")[:width].ljust(width)
        for name, width in fields.items()
        for row in rows
    )
