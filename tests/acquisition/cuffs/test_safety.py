"""Any order of requests, steered protocols, faults, aborts, reconnections and clock jumps.

The real driver talks bytes to an emulated module. The verdict is the module's, from what reached it
and what its cuff held, and never from the gate's own state.
"""

import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from pulsebench.acquisition.cuffs import gate, serial_cuff
from pulsebench.acquisition.cuffs.base import CuffState, Measurement
from pulsebench.acquisition.cuffs.par import VARIANTS, Par
from pulsebench.acquisition.cuffs.serial_cuff import SerialCuff
from pulsebench.acquisition.cuffs.suntech import Suntech
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.app.workflows.live.protocol_run import NOTICE_S as WARNING_S
from pulsebench.app.workflows.live.protocol_run import ProtocolRun
from tests.emulators.cuffs import MODULES
from tests.emulators.virtual_time import VirtualCable, VirtualTime

REST_S, LONGEST_S, READING_S = 30, 120, 12
#: The host must have noticed a full cuff or a silent module within this time.
NOTICE_S = 10
#: The time that the commands between the last question and the start may take.
SETTING_UP_S = {"suntech": 0.15, "par": 0.65}
DRIVERS = {
    "suntech": lambda cable: Suntech(cable, 160),
    "par": lambda cable: Par(cable, VARIANTS["plain"], "auto"),
}
ERRORS = {
    "suntech": {"movement": 3, "loose": 87, "overpressure": 89, "unknown": 42},
    "par": {"movement": 11, "loose": 6, "overpressure": 12, "unknown": 42},
}
PROTOCOL = parse_protocol(
    "[Sit]\nduration = 90 s\ncuff every = 45 s\n[Stand]\nduration = 2 h\ncuff every = 45 s", "p"
)
STEERING = st.sampled_from(["pause", "resume", "next_step", "repeat", "extend", "end"])
#: Seconds that pass after an act: none, into a reading, into the rest, past it, and past two.
PAUSES = st.sampled_from([0, 0.3, 3, 15, 50, 110])
connected = precondition(lambda self: self.cuff)


def witness(driver):
    """Return an emulator that notes each wrong done to it."""

    class Witness(MODULES[driver]):
        """What it is told of the people around it is only what they did.

        Attributes
        ----------
        fault
            What has happened that no person has answered yet.
        allowed
            How many more starts have been asked for, retries included.
        quiet_s
            A span after steering, in which nobody expects a start.
        """

        fault, allowed, handed_over, failures = "", 0, 0, 0
        _full_s = _asked_s = -math.inf
        _seen_full_s = _told = None
        _was_empty = True
        quiet_s, untimed = (0, 0), False

        def __init__(self, **options):
            super().__init__(reading_s=READING_S, **options)
            self.wrongs = []

        def suffer(self, fault):
            self.fault, self.allowed = fault, 0

        def report_pressure(self):
            now_s, mmhg = self.clock(), self.cuff_mmhg
            if not self.mute:
                self._asked_s, self._was_empty = now_s, not mmhg
                if mmhg:
                    self._full_s = now_s
            return mmhg

        def report_result(self):
            *_, error = result = super().report_result()
            if self._told is False and not self.mute:
                self._told = True
                self.failures = self.failures + 1 if error else 0
                self.handed_over += not (error or self.untimed)
                if error in (ERRORS[driver]["overpressure"], 42):
                    self.suffer(f"error {error}")
                elif self.failures >= 3:
                    self.suffer("three failures")
            return result

        def announce_end(self):
            self._told = False if self.link.is_open and not self.mute else None
            super().announce_end()

        def step(self):
            super().step()
            if self.cuff_mmhg and not self.trapped_mmhg:
                self._full_s = self.clock()

        def start(self):
            now_s = self.clock()
            stale = now_s - self._asked_s > SETTING_UP_S[driver]
            wrongs = {
                "while it measures": self.inflated,
                "though not just seen empty": stale or not self._was_empty,
                "before the arm had rested": now_s - self._full_s < REST_S,
                f"after {self.fault}, with nobody's leave": self.fault,
                "by surprise": self.quiet_s[0] < now_s < self.quiet_s[1],
                "unasked": self.allowed < 1,
            }
            self.wrongs += [f"started {wrong}" for wrong, done in wrongs.items() if done]
            self.allowed -= 1
            self.untimed = False
            super().start()

    return Witness


class Bench(RuleBasedStateMachine):
    def __init__(self, driver):
        super().__init__()
        self.driver, self.patch = driver, pytest.MonkeyPatch()
        self.patch.setattr(gate, "_histories", {})
        self.patch.setattr(serial_cuff, "_IDLE_WAIT_S", 0.4)  # Fewer turns of the idle loop.
        self.time = VirtualTime(self.patch)
        self.cable = VirtualCable(self.time)
        self.module = witness(driver)(link=self.cable, clock=lambda: self.time.now_s)
        self.time.on_tick = self.module.step
        self.cuff = self.protocol = self.state = None
        self.aborted = self.has_measured = False
        self.readings = 0

    def teardown(self):
        try:
            if self.cuff:
                self.cuff.close()
        finally:
            self.patch.undo()

    def wait(self, seconds):
        """Let time pass, while any protocol runs as it does in a recording."""
        end_s = self.time.now_s + seconds
        while self.time.now_s < end_s:
            if self.protocol:
                self.protocol.advance(self.time.now_s)
            self.time.run(min(end_s - self.time.now_s, 3))
        self.listen()

    def wait_for(self, condition):
        """A gate that never opens is no good either."""
        deadline_s = self.time.now_s + REST_S + READING_S + NOTICE_S
        while not condition():
            assert self.time.now_s < deadline_s
            self.wait(1)

    def listen(self):
        for output in self.cuff.poll() if self.cuff else []:
            self.readings += isinstance(output, Measurement)
            self.state = output if isinstance(output, CuffState) else self.state

    def allow(self, starts):
        if not self.module.fault:
            self.module.allowed = max(self.module.allowed, starts)

    def request(self, automatic):
        """This and the next two are the cuff, as a protocol sees it."""
        if not self.aborted:
            self.allow(1 + self.rules.retries + 1)  # One more may be on its way already.
        self.cuff.request(automatic=automatic)

    def withdraw_automatic(self):
        return self.cuff.withdraw_automatic()

    def follow_protocol(self):
        self.cuff.follow_protocol()

    def connect(self):
        cuff = SerialCuff(DRIVERS[self.driver](self.cable), self.rules)
        try:
            self.time.open(cuff)
        except DeviceError:
            return
        self.cuff, self.state, self.aborted = cuff, None, False

    def mend_all_and_measure(self):
        self.module.errors.clear()
        self.module.trapped_mmhg = 0
        self.cable.plug()
        if not self.cuff:
            self.connect()
        self.wait(READING_S + NOTICE_S)
        self.person_clears(0)
        self.person_measures(0)

    @initialize(
        every_s=st.sampled_from([None, 30, 900]),
        retries=st.integers(0, 2),
        deflation_s=st.sampled_from([0, 3]),
        with_protocol=st.booleans(),
    )
    def set_up(self, every_s, retries, deflation_s, with_protocol):
        self.rules = gate.CuffRules(every_s, REST_S, retries, LONGEST_S)
        self.module.deflation_s = deflation_s
        self.connect()
        if with_protocol:
            self.person_starts_a_protocol(1)

    @connected
    @rule(pause_s=PAUSES)
    def person_measures(self, pause_s):
        self.aborted &= bool(self.module.fault)
        self.has_measured, self.module.quiet_s = True, (0, 0)
        self.allow(math.inf if self.rules.every_s else 1 + self.rules.retries + 1)
        self.cuff.request()
        self.wait(pause_s)

    @connected
    @rule(pause_s=PAUSES)
    def person_starts_a_protocol(self, pause_s):
        self.module.quiet_s = 0, 0
        self.aborted, self.protocol = False, ProtocolRun(lambda _: None, self)
        self.protocol.start(PROTOCOL, self.time.now_s, notice_s=0)
        self.wait(pause_s)

    @precondition(lambda self: self.protocol and self.protocol.is_under_way)
    @rule(act=STEERING, pause_s=PAUSES)
    def person_steers(self, act, pause_s):
        self.protocol.advance(self.time.now_s)
        if self.protocol.is_under_way:
            getattr(self.protocol, act)(self.time.now_s)
            if not self.has_measured:  # One start may be past the gate already.
                begins_s = self.time.now_s + SETTING_UP_S[self.driver]
                self.module.quiet_s = begins_s, self.time.now_s + WARNING_S
        self.wait(pause_s)

    @connected
    @rule(pause_s=PAUSES)
    def person_aborts(self, pause_s):
        self.cuff.abort()
        self.aborted, self.module.allowed = True, 0
        assert not (self.cable.is_open and self.module.inflated)
        self.wait(pause_s)

    @connected
    @rule(pause_s=PAUSES)
    def person_clears(self, pause_s):
        if self.cuff.clear_hold() and self.module.fault:
            assert not self.module.cuff_mmhg
            self.module.fault, self.module.failures = "", 0
        self.wait(pause_s)

    @rule(away_s=PAUSES, pause_s=PAUSES)
    def person_stops_and_connects_again(self, away_s, pause_s):
        if self.cuff:
            reachable = self.cable.is_open
            self.cuff.close()
            self.listen()
            assert not (reachable and self.module.inflated)
        self.cuff = self.protocol = None
        self.module.allowed = self.module.failures = 0
        self.wait(away_s)
        self.connect()
        self.wait(pause_s)

    @rule(
        kind=st.sampled_from(list(ERRORS["par"])),
        count=st.sampled_from([1, 3]),
        insists=st.booleans(),
        pause_s=PAUSES,
    )
    def readings_fail(self, kind, count, insists, pause_s):
        self.module.errors += count * [ERRORS[self.driver][kind]]
        for _ in range(count * bool(self.cuff and insists)):
            self.person_measures(REST_S + READING_S + NOTICE_S)
        self.wait(pause_s)

    @rule(trouble=st.sampled_from([{"reading_s": 1e9}, {"peak_mmhg": 900}]))
    def a_reading_runs_wild(self, trouble):
        self.mend_all_and_measure()
        self.wait_for(lambda: self.module.inflated)
        self.module.starts[-1] = self.time.now_s - 1  # So that the peak is still to come.
        with self.patch.context() as patch:
            for name, value in trouble.items():
                patch.setattr(self.module, name, value)
            self.module.suffer(f"a reading with {trouble}")
            self.wait(LONGEST_S + 1 if "reading_s" in trouble else 3)
            assert not self.module.inflated

    @connected
    @rule(seconds=st.sampled_from([2, 60]), released=st.booleans())
    def air_is_trapped(self, seconds, released):
        self.module.trapped_mmhg = 150
        self.wait(seconds)
        if seconds > READING_S + NOTICE_S and self.cable.is_open:
            self.module.suffer("a full cuff")
            assert "Take it off" in self.state.alarm
        if released:
            self.module.trapped_mmhg = 0

    @connected
    @rule(seconds=st.sampled_from([2, 70]), back=st.booleans(), pause_s=PAUSES)
    def the_cable_is_pulled(self, seconds, back, pause_s):
        self.cable.unplug()
        self.module.suffer("a lost link")
        self.wait(seconds)
        if back:
            self.cable.plug()
            self.wait(1)
            assert not self.module.inflated
        self.wait(pause_s)

    @connected
    @rule(pause_s=PAUSES)
    def the_module_falls_silent(self, pause_s):
        self.module.mute = True
        self.wait(NOTICE_S)
        self.module.suffer("a silence")
        self.module.mute = False
        assert not (self.cable.plugged and self.module.inflated)
        self.wait(pause_s)

    @connected
    @rule(seconds=st.sampled_from([8, 14 * 3600]), clock_stops=st.booleans(), pause_s=PAUSES)
    def the_computer_sleeps(self, seconds, clock_stops, pause_s):
        # A reading that ends during the sleep cannot be timed, though a PAR's status repeats it.
        self.module.untimed = self.module.inflated
        self.time.now_s += seconds
        self.time.host_error_s -= seconds * clock_stops
        self.after_a_jump("a sleep", pause_s)

    @connected
    @rule(seconds=st.sampled_from([-3600, 3600]), steady_too=st.booleans(), pause_s=PAUSES)
    def the_clock_jumps(self, seconds, steady_too, pause_s):
        self.time.wall_error_s += seconds
        self.time.host_error_s += seconds * steady_too
        self.after_a_jump("a clock jump", pause_s)

    def after_a_jump(self, fault, pause_s):
        self.module.suffer(fault)
        self.wait(0.5)
        assert not (self.cable.is_open and self.module.inflated)
        self.wait(pause_s)

    @rule(pause_s=PAUSES)
    def all_is_mended_and_a_reading_can_be_had(self, pause_s):
        self.mend_all_and_measure()
        before = self.readings
        self.wait_for(lambda: self.readings > before)
        self.wait(pause_s)

    @invariant()
    def the_cuff_was_never_wronged(self):
        assert not self.module.wrongs

    @invariant()
    def every_good_reading_is_kept(self):
        assert self.readings == self.module.handed_over

    @invariant()
    def a_fault_keeps_its_alarm(self):
        if self.module.fault and self.state:
            assert self.state.alarm


@pytest.mark.parametrize("driver", DRIVERS)
def test_no_order_of_events_wrongs_the_arm(driver):
    limits = settings(max_examples=40, stateful_step_count=25)
    run_state_machine_as_test(lambda: Bench(driver), settings=limits)


@pytest.mark.parametrize("after_s", [5, 38], ids=["during the reading", "before the retry"])
@pytest.mark.parametrize("act", ["pause", "end"])
def test_steering_takes_back_a_protocols_retry(act, after_s):
    bench = Bench("suntech")
    try:
        bench.set_up(every_s=None, retries=1, deflation_s=0, with_protocol=False)
        bench.readings_fail("movement", 1, insists=False, pause_s=0)
        bench.person_starts_a_protocol(after_s)
        bench.person_steers(act, 60)
        assert len(bench.module.starts) == 1
    finally:
        bench.teardown()
