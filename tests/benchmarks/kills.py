"""Kills at random moments in recording, editing and exporting. Any broken promise raises."""

import argparse
import random
import tempfile
from pathlib import Path

from tests import kills

_FORMATS = ("csv", "edf", "wfdb", "bids", "hdf5")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--recorders", type=int, choices=(1, 2), default=1)
    parser.add_argument("--only-recording", action="store_true", help="spend every kill on it")
    arguments, chance = parser.parse_args(), random.Random(0)
    count = arguments.kills
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        lost_s = [
            kills.kill_recording(
                folder / f"{k}.pulse",
                chance.uniform(0, 3),
                from_launch=k % 5 == 0,
                recorders=arguments.recorders,
            )
            for k in range(count if arguments.only_recording else count // 2)
        ]
        print(f"recording: {len(lost_s)} kills, most lost {max(lost_s):.2f} s", flush=True)
        assert max(lost_s) <= 1
        if arguments.only_recording:
            return

        path = folder / "edited.pulse"
        samples = kills.simulated_session(path, 20)
        edits = [
            kills.kill_editing(path, samples, chance.uniform(0, 0.1), f"run{k}")
            for k in range(count // 4)
        ]
        print(f"editing: {len(edits)} kills, all {sum(edits)} finished edits kept", flush=True)

        path = folder / "exported.pulse"
        samples = kills.simulated_session(path, 900)
        wholes = {
            name: folder / name / ("out.edf" if name == "edf" else "out") for name in _FORMATS
        }
        for name, whole in wholes.items():
            assert kills.export(path, name, whole).wait() == 0
        cut = [
            kills.kill_exporting(
                path, samples, name, wholes[name], folder / f"e{k}" / wholes[name].name, delay_s
            )
            for k in range(count // 4)
            for name, delay_s in [(_FORMATS[k % len(_FORMATS)], chance.uniform(0, 0.6))]
        ]
        print(f"exporting: {len(cut)} kills; {sum(cut)} left nothing, the rest a whole export")


if __name__ == "__main__":
    main()
