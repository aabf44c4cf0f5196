"""Recovers sessions after random damage, and one long one. Any altered sample raises."""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

from pulsebench.acquisition.errors import DescriptionLostError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.workflows.damaged_sessions import recover
from tests import damage

_SECONDS = 120
_MEASURED_RECOVERY = """
import re, sys, time
from pathlib import Path
from pulsebench.app.workflows.damaged_sessions import recover
recover(Path(sys.argv[1]), Path(sys.argv[2]))
status = Path("/proc/self/status")
peak = re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"
print(f"{time.process_time():.0f} s of CPU, {float(peak) / 1000:.0f} MB of memory")
"""


def random_damage(folder, kind, harm, trials):
    whole = folder / f"{kind}.pulse"
    data, chance = whole.read_bytes(), random.Random(f"{kind} {harm}")
    length = _SECONDS * 1000
    held = damage.exact_count(whole, length)
    bad, out, lost_s, needed_like = folder / "bad.pulse", folder / "out.pulse", [], 0
    for _ in range(trials):
        spoilt = damage.HARMS[harm](data, chance)
        bad.write_bytes(spoilt)
        try:
            recover(bad, out)
        except DescriptionLostError:
            needed_like += 1
            recover(bad, out, like=whole)
        assert bad.read_bytes() == spoilt
        # A cut is charged only with what it loses beyond its share of the file.
        cut_off = held * (1 - len(spoilt) / len(data))
        lost_s.append(max(held - damage.exact_count(out, length) - cut_off, 0) / 1000)
        out.unlink()
    print(
        f"{kind}, {harm}: {trials} exact; lost {statistics.median(lost_s):.1f} s in the median, "
        f"{max(lost_s):.1f} s at most; {needed_like} needed --like",
        flush=True,
    )


def long_recording(path, length):
    """Store chunks of 0.2 s as a recording does, but many at a time."""
    with Session.create(path, damage.INFO, Subject("S01"), None) as session:
        session.append(0, damage.true_samples(0, damage.GAP[0]))
        session.restore_row("gaps", (*damage.GAP, "unplugged"))
        for first in range(damage.GAP[1], length, 1_000_000):
            samples = damage.true_samples(first, min(first + 1_000_000, length)).astype("<i2")
            with session.transaction():
                for place, chunk in enumerate(samples.reshape(-1, 200, 2)):
                    data = chunk.tobytes()
                    row = (first + 200 * place, 200, "<i2", zlib.crc32(data), data)
                    session.restore_row("chunks", row)
        session.finish()
    return path


def long_session(folder, hours):
    seconds = round(hours * 3600)
    bad, out = folder / f"{hours}.pulse", folder / f"{hours}-out.pulse"
    size = long_recording(bad, seconds * 1000).stat().st_size
    with bad.open("r+b") as file:
        file.truncate(size - damage.PAGE)
    command = [sys.executable, "-c", _MEASURED_RECOVERY, bad, out]
    cost = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    lost = (
        seconds * 1000 - (damage.GAP[1] - damage.GAP[0]) - damage.exact_count(out, seconds * 1000)
    )
    print(f"{hours:g} h, {size / 1e6:.0f} MB, last page cut: {cost}, {lost} lost", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--hours", type=float, nargs="*", default=[1, 24])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for kind in damage.KINDS if arguments.trials else ():
            damage.make_session(folder / f"{kind}.pulse", kind, _SECONDS)
            for harm in damage.HARMS:
                random_damage(folder, kind, harm, arguments.trials)
        for hours in arguments.hours:
            long_session(folder, hours)


if __name__ == "__main__":
    main()
