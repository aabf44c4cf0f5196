"""Emulated cuff modules that the host starts."""

import re
import struct
import time
from collections import deque
from dataclasses import replace

from tests.emulators.terminal import Emulator, Terminal


def hurry(cuff, rest_s=0.0, **rules):
    """Let an unopened cuff rest less than any specification allows, and return it."""
    cuff.rules = replace(cuff.rules, rest_s=rest_s, **rules)
    return cuff


class EmulatedModule(Emulator):
    """A reading takes ``reading_s`` and gives ``pressure()``: SBP and DBP.

    Attributes
    ----------
    errors
        The module's error codes for the next readings.
    starts, ends
        When each reading started and ended, by ``clock``.
    log
        Each command's name, in order.
    mute
        It still obeys, but says nothing.
    trapped_mmhg
        What stays in the cuff between readings, whatever the host sends.
    deflation_s
        How long the air takes to leave after a reading.
    """

    tick_s = 0.01

    def __init__(
        self,
        pressure=lambda: (121, 79),
        *,
        reading_s=20.0,
        baud=None,
        link=None,
        clock=time.monotonic,
    ):
        super().__init__(link or Terminal(baud))
        self.clock = clock
        self.trapped_mmhg = self.deflation_s = 0
        self.pressure, self.reading_s = pressure, reading_s
        self.errors = deque()
        self.starts, self.ends, self.log = [], [], []
        self.mute = False
        self.peak_mmhg = 160
        self._result = (0, 0, 0, 0, 0)
        self._received = b""

    @property
    def inflated(self):
        return len(self.starts) > len(self.ends)

    @property
    def cuff_mmhg(self):
        if not self.inflated:
            deflating = self.ends and self.clock() < self.ends[-1] + self.deflation_s
            return self.trapped_mmhg or (60 if deflating else 0)
        share = min((self.clock() - self.starts[-1]) / self.reading_s, 1)
        return round(self.peak_mmhg * min(0.2 + share * 4, 1.15 - 0.75 * share, 1))

    def step(self):
        self._received += self.link.receive()
        self.obey()
        if self.inflated and self.clock() - self.starts[-1] >= self.reading_s:
            sbp, dbp = map(round, self.pressure())
            good = (sbp, dbp, round(dbp + (sbp - dbp) / 3), 68, 0)
            self._result = (0, 0, 0, 0, self.errors.popleft()) if self.errors else good
            self.deflate()
            self.announce_end()

    def start(self):
        self.log.append("start")
        self.starts.append(self.clock())

    def report_pressure(self):
        """Return the pressure, when the host asks how the cuff is."""
        return self.cuff_mmhg

    def report_result(self):
        """Return SBP, DBP, mean, pulse and error code, when the host asks for them."""
        return self._result

    def deflate(self):
        if self.inflated:
            self.ends.append(self.clock())

    def write(self, data):
        if not self.mute:
            self.link.send(data, self.stopping)


class EmulatedSuntech(EmulatedModule):
    driver = "suntech"
    start_reply = b"O"

    def obey(self):
        while len(self._received) >= 3:
            size = 3 if self._received[1] == 0x20 else 5
            packet = self._received[:size]
            if packet[0] == 0x3A and len(packet) < size:
                return
            valid = packet[0] == 0x3A and sum(packet) % 256 == 0
            self._received = self._received[size if valid else 1 :]
            if valid:
                self._answer(packet[1:-1])

    def announce_end(self):
        self._say(b"K")

    def _answer(self, command):
        if command == b"\x20":
            self.start()
            self._say(self.start_reply)
        elif command[0] == 0x17:
            self.log.append(f"inflate to {command[1]}")
            self._say(b"O", b"K")
        elif command == b"\x79\x01\x00":
            self.log.append("abort")
            self._say(b"A", *([b"K"] if self.inflated else []))
            self.deflate()
        elif command == b"\x79\x05\x00":
            self._say(struct.pack("<H", self.report_pressure()))
        elif command == b"\x79\x03\x00":
            sbp, dbp, mean, pulse, error = self.report_result()
            self._say(struct.pack("<HH10xBxHB2x", sbp, dbp, pulse, mean, error))

    def _say(self, *texts):
        for data in texts:
            packet = bytes([0x3E, len(data) + 3]) + data
            self.write(packet + bytes([-sum(packet) % 256]))


class EmulatedPar(EmulatedModule):
    driver = "par"
    #: The state that it reports while air is left between readings.
    full_state = 9

    def __init__(self, *args, spo2=False, **options):
        super().__init__(*args, **options)
        self._marks = (b"\xfd", b"\xfe") if spo2 else (b"\x02", b"\x03")
        self._oximeter = b"\xf8\x41\x07\xf9\x62" if spo2 else b""
        self._told_s = 0.0

    @property
    def spec(self):
        return super().spec + ("?variant=spo2" if self._oximeter else "")

    def obey(self):
        pattern = b"X|%b(\\d\\d;;)(..)%b" % self._marks
        while found := re.search(pattern, self._received):
            self._received = self._received[found.end() :]
            if found[0] == b"X":
                self.log.append("abort")
                self.deflate()
            elif int(found[2], 16) == sum(found[1]) % 256:
                self._answer(int(found[1][:2]))
        if self.inflated and self.clock() - self._told_s > 0.1:
            self._told_s = self.clock()
            self._say(f"{self.cuff_mmhg:03d}C0S3")

    def announce_end(self):
        self._say("999")

    def _answer(self, code):
        if code == 1:
            self.start()
        elif code == 18:
            sbp, dbp, mean, pulse, error = self.report_result()
            values = f"P{sbp:03d}{dbp:03d}{mean:03d};R{pulse:03d}" if sbp else "P---------;R---"
            state = 2 if error else 1
            if self.report_pressure():
                state = 3 if self.inflated else self.full_state
            text = f"S{state};A0;C00;M{error:02d};{values};T    ;;"
            self._say(f"{text}{sum(text.encode()) % 256:02X}")
        else:
            self.log.append({3: "manual", 24: "adult"}.get(code, f"inflate to {20 * code - 280}"))

    def _say(self, text):
        self.write(self._oximeter + self._marks[0] + text.encode() + self._marks[1] + b"\r")


MODULES = {"suntech": EmulatedSuntech, "par": EmulatedPar}
