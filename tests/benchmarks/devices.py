"""Send hours of signal through each emulated recorder as fast as it goes, checking every sample."""

import argparse
import math
import time

import numpy as np

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.drivers import make_recorder
from pulsebench.acquisition.spec import Spec
from tests.emulators.recorders import RATES_HZ, EmulatedRecorder

STATED_RATE = ("text", "max86150")


def soak(driver, hours):
    """Return the CPU seconds of emulator, driver and check together."""
    total, end = round(hours * 3600 * RATES_HZ[driver]), 0
    options = f"?rate={RATES_HZ[driver]}" if driver in STATED_RATE else ""
    with EmulatedRecorder(driver, speed=math.inf, limit=total) as emulator:
        began_s = time.process_time()
        recorder = make_recorder(Spec.parse(emulator.spec + options))
        recorder.open()
        while end < total:
            for block in recorder.read():
                assert isinstance(block, Block) and block.start == end, block
                count, width = block.samples.shape
                assert np.array_equal(block.samples, emulator.source(end, count)[:, :width])
                end += count
        recorder.close()
    return time.process_time() - began_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drivers", nargs="*", default=list(RATES_HZ))
    parser.add_argument("--hours", type=float, default=24)
    arguments = parser.parse_args()
    for driver in arguments.drivers:
        cpu_s = soak(driver, arguments.hours)
        print(f"{driver}: {arguments.hours:g} h exact, no gap, {cpu_s:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
