"""Runs a cuff's own thread against an emulated module in virtual time, turn about with the test."""

import threading
from types import SimpleNamespace

from pulsebench.acquisition import clock
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.transports.base import ReceivedBytes, Transport

_TICK_S = 0.1


class VirtualTime:
    """Time passes only while the cuff's thread waits, and the test acts only between its waits.

    Attributes
    ----------
    now_s
        True time, which the module lives by.
    host_error_s, wall_error_s
        How far the computer's two clocks are from it.
    """

    def __init__(self, monkeypatch):
        self.now_s = self._until_s = 1000.0
        self.host_error_s = self.wall_error_s = 0.0
        self.on_tick = lambda: None
        self._thread = None
        self._cuffs_turn, self._tests_turn = threading.Semaphore(0), threading.Semaphore(0)
        wall = SimpleNamespace(time=lambda: self.now_s + self.wall_error_s)
        monkeypatch.setattr(clock, "_read_clock", lambda: self.now_s + self.host_error_s)
        monkeypatch.setattr(clock, "time", wall)

    def open(self, cuff):
        """Open a `SerialCuff` whose waits all take virtual time."""
        serve = cuff._run

        def run():
            self._cuffs_turn.acquire()
            try:
                serve()
            finally:
                self._thread = None
                self._tests_turn.release()

        cuff._run, cuff._closing.wait = run, lambda s: self.wait(s) or cuff._closing.is_set()
        cuff.open()
        self._thread, cuff._thread = cuff._thread, SimpleNamespace(join=self._see_out)

    def run(self, seconds):
        """Let time pass, for the test."""
        self._until_s = self.now_s + seconds
        if self._thread:
            self._let_cuff_run()
        while self.now_s < self._until_s:
            self.wait(_TICK_S)

    def wait(self, seconds):
        """Let time pass, for the cuff's code."""
        if threading.current_thread() is self._thread and self.now_s >= self._until_s:
            self._tests_turn.release()
            self._cuffs_turn.acquire()
        self.now_s += seconds
        self.on_tick()

    def _let_cuff_run(self):
        self._cuffs_turn.release()
        assert self._tests_turn.acquire(timeout=60), "the cuff's thread never waits"

    def _see_out(self, seconds):
        self._until_s = self.now_s + seconds
        self._let_cuff_run()
        assert not self._thread, "the cuff's thread outlives closing"


class VirtualCable(Transport):
    """The host's `Transport` and the emulator's ``link`` in one."""

    def __init__(self, time):
        super().__init__("virtual")
        self.plugged = True
        self.is_open = False
        self._time = time
        self._to_module = self._to_host = b""

    def open(self):
        if not self.plugged:
            raise DeviceError("Not found.")
        self.is_open, self._to_host = True, b""

    def read(self):
        if not self._to_host:
            self._time.wait(_TICK_S)
        self._require_open()
        data, self._to_host = self._to_host, b""
        return ReceivedBytes(data, clock.host_seconds(), clock.host_seconds())

    def write(self, data):
        self._require_open()
        self._to_module += data
        self._time.on_tick()

    def close(self):
        self.is_open = False

    def unplug(self):
        self.plugged = self.is_open = False

    def plug(self):
        self.plugged = True

    def receive(self):
        data, self._to_module = self._to_module, b""
        return data

    def send(self, data, _stopping):
        self._to_host += data

    def _require_open(self):
        if not self.is_open:
            raise DeviceError("Disconnected.")
