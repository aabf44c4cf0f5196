"""Run an emulated recorder and cuff on pseudo-terminals, and print what to type."""

import argparse
import contextlib
import sys
import threading

from tests.emulators.cuffs import MODULES
from tests.emulators.recorders import RATES_HZ, EmulatedRecorder


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.emulators", description=__doc__)
    parser.add_argument("recorder", nargs="?", default="bitalino", choices=RATES_HZ)
    parser.add_argument("cuff", nargs="?", choices=MODULES)
    parser.add_argument("--speed", type=float, default=1.0, help="times real time")
    parser.add_argument("--reading-seconds", type=float, default=20.0)
    arguments = parser.parse_args()
    with contextlib.ExitStack() as devices, contextlib.suppress(KeyboardInterrupt):
        recorder = EmulatedRecorder(arguments.recorder, speed=arguments.speed)
        print(f"--recorder '{devices.enter_context(recorder).spec}'")
        if arguments.cuff:
            cuff = MODULES[arguments.cuff](reading_s=arguments.reading_seconds)
            print(f"--cuff '{devices.enter_context(cuff).spec}?every=60'")
        print("Enter unplugs the recorder or plugs it back in. Ctrl+C ends.", flush=True)
        for turn, _ in enumerate(sys.stdin):
            (recorder.plug if turn % 2 else recorder.unplug)()
            print("Plugged in." if turn % 2 else "Unplugged.", flush=True)
        threading.Event().wait()


main()
