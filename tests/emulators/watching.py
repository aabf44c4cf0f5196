"""Collects what a driver gives until a condition holds."""

import time

import numpy as np

from pulsebench.acquisition.cuffs.drivers import make_cuff
from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.drivers import make_recorder
from pulsebench.acquisition.spec import Spec


def wait_until(condition, step=lambda: time.sleep(0.01), timeout_s=40):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        step()


def laid_out(blocks):
    """Return blocks as one array, with NaN in the gaps."""
    samples = np.full(
        (blocks[-1].start + len(blocks[-1].samples), blocks[0].samples.shape[1]), np.nan
    )
    end = 0
    for block in blocks:
        assert block.start >= end
        assert bool(block.gap_reason) == (block.start > end)
        end = block.start + len(block.samples)
        samples[block.start : end] = block.samples
    return samples


class _Watch:
    def __init__(self, device):
        self.device, self.outputs = device, []

    def __enter__(self):
        self.info = self.device.open()
        return self

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def until(self, condition):
        wait_until(condition, self.step)


class RecorderWatch(_Watch):
    def __init__(self, spec):
        super().__init__(make_recorder(Spec.parse(spec)))

    def __exit__(self, *_):
        self.outputs += self.device.close()

    def step(self):
        self.outputs += self.device.read()

    @property
    def end(self):
        last = next((o for o in reversed(self.outputs) if isinstance(o, Block)), None)
        return last.start + len(last.samples) if last else 0

    def until_sample(self, index):
        self.until(lambda: self.end >= index)

    @property
    def samples(self):
        return laid_out(self.of(Block))


class CuffWatch(_Watch):
    def __init__(self, spec):
        super().__init__(make_cuff(Spec.parse(spec)))

    def __exit__(self, *_):
        self.device.close()
        self.step()

    def step(self):
        time.sleep(0.01)
        self.outputs += self.device.poll()

    def linger(self, seconds):
        """Give something that must not happen the time to happen."""
        deadline_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline_s)
