"""Emulated recorders. Each keeps time from its first connection, whatever happens to its link."""

import math
import queue
import time

import numpy as np

from pulsebench.acquisition.recorders.physiology import Volunteer
from tests.emulators import wire
from tests.emulators.terminal import Emulator, Terminal

RATES_HZ = {
    "bitalino": 1000,
    "healthypi5": 128,
    "healthypi4": 125,
    "max86150": 200,
    "text": 250,
    "pulsebench": 1000,
}
_LARGEST_BATCH = 10_000
ESP32_BOOT_TEXT = (
    b"ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"configsip: 0, SPIWP:0xee\r\nmode:DIO, clock div:1\r\nload:0x3fff0018,len:4\r\n"
    b"load:0x3fff001c,len:1044\r\nload:0x40078000,len:8896\r\nentry 0x400806ac\r\n"
)


def looped(rows):
    """Return a source that repeats rows of ECG, PPG and a third signal for ever."""
    rows = np.asarray(rows)
    return lambda start, count: rows[np.arange(start, start + count) % len(rows)]


def counting(start, count):
    """A source of rows that say which instant they are, for the first 65,536 instants."""
    return (np.arange(start, start + count)[:, None] * [1, 2, 3]) % 65_536


def volunteer(rate_hz, bits=12, seconds=60):
    """Return a source that loops a simulated volunteer."""
    counts = Volunteer(moves=False).generate(1000 * seconds).astype(int) >> (12 - bits)
    return looped(counts[(np.arange(seconds * rate_hz) * 1000 / rate_hz).astype(int)])


class EmulatedRecorder(Emulator):
    """Any recorder driver's device.

    Parameters
    ----------
    source
        ``source(start, count)`` gives whole counts in three columns: ECG, PPG, and a second PPG
        or the red light. A BITalino has them on A2, A1 and A3, in 10 bits; text has the first two.
    speed
        Times real time. At infinity it sends as fast as the host reads.
    limit
        It falls silent after this many instants.
    link
        A terminal unless given; see `radio.PipePeripheral`.

    Attributes
    ----------
    made
        Instants so far, lost ones included.
    commands
        All that the host has sent.
    channels
        The names in an open frame's description.
    """

    def __init__(self, driver, source=None, *, speed=1.0, limit=math.inf, rate_hz=None, link=None):
        super().__init__(link or Terminal())
        self.driver, self.speed, self.limit = driver, speed, limit
        self.rate_hz = rate_hz or RATES_HZ[driver]
        self.source = source or volunteer(self.rate_hz, 10 if driver == "bitalino" else 12)
        self.made = self.restarts = 0
        self.commands, self.channels = b"", "ecg,ppg,ppg2"
        self._began_s = None
        self._columns = None
        self._counter_zero = 0
        self._described_s = -math.inf
        self._silent_until = 0
        self._backlog_until = 0
        self._backlog = b""
        self._stray = queue.SimpleQueue()

    def lose(self, count):
        """Leave out the next instants, as a bad link or a stalled device does."""
        self._silent_until = self.made + count

    def delay(self, count):
        """Keep the next instants back, then send them in one burst."""
        self._backlog_until = self.made + count

    def restart(self, boot_s):
        """Send nothing until it has started again."""
        self.restarts += 1
        self.lose(round(boot_s * self.rate_hz * self.speed))

    def inject(self, data):
        """Send stray bytes between two packets."""
        self._stray.put(data)

    def unplug(self):
        """Lose power too: a BITalino must be started again, and counters begin at zero."""
        super().unplug()
        self._columns, self._counter_zero = None, None

    def step(self):
        for command in self.link.receive():
            self.commands += bytes([command])
            if self.driver == "bitalino":
                self._obey(command)
        streaming = self.link.listening and (self.driver != "bitalino" or self._columns)
        if self._began_s is None:
            if not streaming:
                return False
            self._began_s = time.monotonic()
        due = (time.monotonic() - self._began_s + 1e-6) * self.rate_hz * self.speed
        count = int(min(due, self.limit, self.made + _LARGEST_BATCH)) - self.made
        if self.driver == "pulsebench" and count < 10 and due < self.limit:
            return False
        start, self.made = max(self.made, self._silent_until), self.made + count
        if streaming and start < self.made:
            self._backlog += self._encode(self.source(start, self.made - start), start)
            while not self._stray.empty():
                self._backlog += self._stray.get()
            if self.made >= self._backlog_until:
                data, self._backlog = self._backlog, b""
                self.link.send(data, self.stopping)
        return count == _LARGEST_BATCH

    def _obey(self, command):
        if command == 0xFF or (self._columns and command == 0):
            self._columns = None
        elif not self._columns and command == 0x07:
            self.link.send(b"BITalino_v5.2\n", self.stopping)
        elif not self._columns and command & 3 == 1:
            wiring = (1, 0, 2, 2, 2, 2)
            self._columns = [column for i, column in enumerate(wiring) if command >> 2 + i & 1]
            self._counter_zero = None

    def _encode(self, rows, start):
        if self._counter_zero is None:
            self._counter_zero = start
        counter = start - self._counter_zero
        if self.driver == "bitalino":
            return wire.bitalino(rows[:, self._columns or [0]], counter)
        if self.driver == "text":
            return wire.text(rows)
        if self.driver != "pulsebench":
            return wire.protocentral(self.driver, rows)
        description = b""
        if time.monotonic() - self._described_s >= 1:
            description, self._described_s = (
                wire.open_description(self.rate_hz, self.channels),
                time.monotonic(),
            )
        return description + wire.open_samples(rows, counter, batch=100)
