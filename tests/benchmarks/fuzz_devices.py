"""Fuzz the device decoders under a cap on time and memory, and count what damage does to them."""

import argparse
import random
import resource
import struct
import time
from datetime import datetime

import numpy as np

from pulsebench.acquisition.cuffs import par, suntech
from pulsebench.acquisition.cuffs.ble_record_times import RecordBatch, RecordTimes
from pulsebench.acquisition.cuffs.ble_records import parse_record
from pulsebench.acquisition.recorders.bitalino_frames import BitalinoDecoder
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.open_frame import OpenFrameDecoder
from pulsebench.acquisition.recorders.placement import SamplePlacer
from pulsebench.acquisition.recorders.protocentral import MODELS, ProtocentralDecoder
from pulsebench.acquisition.recorders.text_lines import TextDecoder
from tests.emulators import wire
from tests.emulators.recorders import volunteer

MEMORY_CAP = 2 << 30
SLOWEST_ALLOWED_S = 2.0
SOURCE = volunteer(1000, bits=10, seconds=20)
DESCRIPTION = b"version=1;rate=1000;channels=ecg,ppg,x;type=i32;bits=12;delay_ms=3;name=a"
WORDS = (
    b"nan",
    b"1e99",
    b"-",
    b";",
    b",",
    b"=",
    b"\n",
    b" ",
    b"PB",
    b"\x0a\xfa",
    b"\0\x0b",
    b"9" * 30,
)

#: For each recorder: a decoder, its bytes for rows, and how many columns it gives.
RECORDERS = {
    "bitalino": (
        lambda: BitalinoDecoder(SignalLayout("", (), 1000), (0, 1)),
        lambda rows: wire.bitalino(rows[:, :2]),
        2,
    ),
    **{
        m.name: (lambda m=m: ProtocentralDecoder(m), lambda r, m=m: wire.protocentral(m.name, r), 3)
        for m in MODELS
    },
    "text": (lambda: TextDecoder({}), wire.text, 2),
    "pulsebench": (OpenFrameDecoder, lambda r: wire.open_description() + wire.open_samples(r), 3),
}


def mutate(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice((1, 2, 5, 30))):
        at, size = chance.randrange(len(data) + 1), chance.choice((1, 1, 2, 4, 9, 60))
        piece = chance.choice(
            (b"", chance.randbytes(size), bytes(size), chance.choice(WORDS), data[at - size : at])
        )
        repeats = 1000 if chance.random() < 0.01 else 1
        data[at : at + chance.choice((0, size))] = piece * repeats
    return bytes(data)


def pieces(data, chance):
    size = chance.choice((7, 64, 4096, 65536) if len(data) < 5000 else (4096, 65536))
    return (data[start : start + size] for start in range(0, len(data), size))


def fuzz_recorder(name, chance):
    make, encode, _ = RECORDERS[name]
    rows, decoder, now_s = SOURCE(chance.randrange(10_000), 100), make(), 0.0
    data = encode(rows)
    if name == "text" and chance.random() < 0.5:
        data = wire.text(rows, chance.choice(("ecg:{} ppg:{}\n", "{},5;{}\n", "{}\t{}\t\n")))
    if name == "pulsebench":
        # Damage inside a good CRC, as faulty firmware makes it.
        payload = mutate(struct.pack("<I", 100) + bytes(24), chance)[:2048]
        described = wire.open_frame(1, mutate(DESCRIPTION, chance)[:2048])
        data = chance.choice((described + wire.open_samples(rows), data, data + described))
        data += wire.open_frame(2, payload)
    placer, end = SamplePlacer(1000, decoder.wrap), 0
    for piece in pieces(mutate(data, chance) if chance.random() < 0.9 else data, chance):
        now_s += chance.expovariate(10)
        for block in placer.add(decoder.feed(piece), now_s, now_s):
            assert block.start >= end and len(block.samples) and not np.isinf(block.samples).any()
            end = block.start + len(block.samples)


def fuzz_suntech(chance):
    body = b"\x3e\x18" + chance.randbytes(21)
    data, decoder = 5 * (body + bytes([-sum(body) % 256])), suntech.SuntechDecoder()
    for piece in pieces(mutate(data, chance), chance):
        for packet in decoder.feed(piece):
            if len(packet) == 21:
                suntech.parse_result(packet)


def fuzz_par(chance):
    text = bytearray(b"S1;A0;C00;M00;P101065076;R060;T    ;;")
    text[chance.randrange(len(text))] = chance.randrange(32, 127)
    data = 5 * (b"\x02" + text + b"%02X\x03\r\x02035C0S3\x03" % (sum(text) % 256))
    decoder = par.ParDecoder(par.VARIANTS["plain"])
    for piece in pieces(mutate(data, chance), chance):
        decoder.feed(piece)


def fuzz_ble(chance):
    times = RecordTimes(datetime(2026, 1, 1), 1e6)
    for visit in range(4):
        year = struct.pack("<H", chance.choice((0, 1, 2, 2026, 9999, 65535)))
        stamp = year + chance.choice((b"\1\1\0\0\0", b"\x0c\x1f\x17\x3b\x3b"))
        data = b"\x16\x7c\0\x56\0\x61\0" + stamp + b"\x33\0\0\0"
        now_s = 1e6 + 100 * visit
        records = [parse_record(d, "BM85") for d in (data, mutate(data, chance))]
        if chance.random() < 0.3 and records[0].stamp:
            times.clock_read(records[0].stamp, now_s)
        times.take(RecordBatch(tuple(filter(None, records)), now_s, chance.random() < 0.3))
        times.visit_ended(now_s)


def harm(name, chance, inserting, trials=1000):
    """Return in how many streams 1 to 3 stray or dropped bytes gave a false sample or count."""
    make, encode, width = RECORDERS[name]
    false = shifted = 0
    for _ in range(trials):
        rows = SOURCE(chance.randrange(10_000), 80)
        data = encode(rows)
        at, size = chance.randrange(len(data) * 2 // 5, len(data) * 3 // 5), chance.randint(1, 3)
        stray, cut = (chance.randbytes(size), 0) if inserting else (b"", size)
        decoder = make()
        runs = decoder.feed(data[:at] + stray + data[at + cut :]) + decoder.flush()
        if sum(run.lost + len(run.samples) for run in runs) != len(rows):
            shifted += 1
            continue
        ends = np.cumsum([run.lost + len(run.samples) for run in runs])
        false += any(
            not np.array_equal(run.samples, rows[end - len(run.samples) : end, :width])
            for run, end in zip(runs, ends, strict=True)
        )
    return f"{false} false and {shifted} miscounted in {trials}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of CPU for each decoder")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    targets = {name: lambda c, name=name: fuzz_recorder(name, c) for name in RECORDERS}
    targets |= {"suntech": fuzz_suntech, "par": fuzz_par, "ble": fuzz_ble}
    for name, target in targets.items():
        chance, cases, slowest_s = random.Random(arguments.seed), 0, 0.0
        deadline_s = time.process_time() + arguments.seconds
        while (began_s := time.process_time()) < deadline_s:
            target(chance)
            cases, slowest_s = cases + 1, max(slowest_s, time.process_time() - began_s)
        assert slowest_s < SLOWEST_ALLOWED_S, f"a {name} case took {slowest_s:.1f} s"
        print(f"{name}: {cases} cases, slowest {slowest_s * 1000:.0f} ms", flush=True)
        for damage in ("stray", "dropped") if name in RECORDERS else ():
            print(
                f"  {damage} bytes: {harm(name, random.Random(arguments.seed), damage == 'stray')}"
            )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
