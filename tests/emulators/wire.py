"""What each recorder puts on the wire for rows of counts."""

import struct
import zlib

import numpy as np

_PROTOCENTRAL = {
    "healthypi5": (22, [(0, "<i4"), (13, "<i4"), (9, "<i4")]),
    "healthypi4": (20, [(0, "<i2"), (4, "<i4"), (8, "<i4")]),
    "max86150": (6, [(0, "<i2"), (4, "<u2"), (2, "<u2")]),
}


def _divide(byte_pair):
    for bit in range(11, 3, -1):
        if byte_pair >> bit & 1:
            byte_pair ^= 0x13 << (bit - 4)
    return byte_pair


_CRC_STEP = np.array([_divide(pair) for pair in range(4096)], np.uint16)


def bitalino(rows, first=0):
    """Frames for one to four inputs in ascending order, numbered from ``first``."""
    rows = np.asarray(rows).astype(np.uint64)
    size = (3, 4, 6, 7)[rows.shape[1] - 1]
    words = ((first + np.arange(len(rows))) % 16 << 8 | 0b1100).astype(np.uint64)
    for column in rows.T:
        words = words << np.uint64(10) | column
    words <<= np.uint64(8 * size - 12 - 10 * rows.shape[1])
    frames = words.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :size].copy()
    remainder = np.zeros(len(rows), np.uint16)
    for column in frames.T:
        remainder = _CRC_STEP[remainder << 8 | column]
    frames[:, -1] |= remainder.astype(np.uint8)
    return frames.tobytes()


def protocentral(board, rows):
    """Packets for rows of ECG, infrared and red."""
    length, fields = _PROTOCENTRAL[board]
    rows = np.asarray(rows)
    packets = np.zeros((len(rows), length + 7), np.uint8)
    packets[:, :5], packets[:, -1] = (0x0A, 0xFA, length, 0, 2), 0x0B
    for column, (offset, kind) in zip(rows.T, fields, strict=True):
        field = column.astype(kind).view(np.uint8).reshape(len(rows), np.dtype(kind).itemsize)
        packets[:, 5 + offset : 5 + offset + field.shape[1]] = field
    return packets.tobytes()


def healthypi5_batches(rows):
    """What firmware 1.x sends for each eight rows: an ECG packet (03), then a PPG packet (04)."""
    packets = b""
    for batch in np.asarray(rows).reshape(-1, 8, 3):
        ecg = batch[:, 0].astype("<i4").tobytes() + bytes(18)
        ppg = batch[:, 1].astype("<i2").tobytes() + bytes(3)
        for kind, payload in ((3, ecg), (4, ppg)):
            packets += bytes([0x0A, 0xFA, len(payload), 0, kind]) + payload + b"\x00\x0b"
    return packets


def text(rows, line="{},{}\r\n"):
    return "".join(line.format(*row) for row in np.asarray(rows).astype(int).tolist()).encode()


def open_frame(kind, payload):
    low, high = len(payload).to_bytes(2, "little")
    body = b"PB" + bytes([kind, low, high, kind ^ low ^ high ^ 0xFF]) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def open_description(rate=1000, channels="ecg,ppg,ppg2", more="type=i32;name=Emulated recorder"):
    return open_frame(1, f"version=1;rate={rate};channels={channels};{more}".encode())


def open_samples(rows, first=0, batch=20, kind="<i4"):
    rows = np.asarray(rows).astype(kind)
    return b"".join(
        open_frame(2, struct.pack("<I", (first + i) % 2**32) + rows[i : i + batch].tobytes())
        for i in range(0, len(rows), batch)
    )
