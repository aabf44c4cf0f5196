"""Steering, on the simulator's cuff in virtual time. `test_safety` has the real drivers."""

import math
from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pulsebench.acquisition.cuffs.gate import CuffRules
from pulsebench.acquisition.cuffs.simulated import SimulatedCuff
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.acquisition.records import EventKind
from pulsebench.acquisition.session.step_ends import with_last_ends
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.live.protocol_run import ProtocolRun

PROTOCOL = parse_protocol(
    """[Rest]
duration = 90 s
cuff every = 45 s
[Grip]
duration = 1 min
cuff at = 0 s
[Stand up]
wait = yes
[Standing]
duration = 20 s
cuff at = 15 s
""",
    "p",
)


class Study:
    def __init__(self, protocol=PROTOCOL):
        self.now_s, self.rows, self.starts_s, self.cuff = 0.0, [], [], SimulatedCuff()
        self.run = ProtocolRun(self.rows.append, self.cuff)
        self.run.start(protocol, 0, notice_s=0)
        self.run.advance(0)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            readings = self.cuff.advance(self.now_s, lambda _: (120, 80))
            self.starts_s += [reading.start_s for reading in readings]
            self.run.advance(self.now_s)

    def do(self, act, then_s=0):
        if act in ("lose", "find"):
            self.run.set_lost(frozenset(["ECG"] * (act == "lose")), self.now_s)
        else:
            getattr(self.run, act)(self.now_s)
        self.wait(then_s)

    def stored_steps(self):
        """What a session would give, were the program killed now."""
        steps = [e for e in with_last_ends(self.rows) if e.kind is EventKind.PROTOCOL]
        return [(e.label, e.start_s, min(e.end_s, self.now_s)) for e in steps]


def test_left_alone_it_keeps_the_plan_and_waits_for_the_key():
    study = Study()
    study.wait(200)
    assert study.run.status().waiting and study.run.ends_s == math.inf
    study.do("next_step", 60)
    assert study.stored_steps() == [
        ("Rest", 0, 90),
        ("Grip", 90, 150),
        ("Stand up", 150, 200),
        ("Standing", 200, 220),
    ]
    assert (study.starts_s, study.run.ends_s) == ([0, 45, 90, 215], 220)
    with pytest.raises(WorkflowError, match="No protocol"):
        study.do("pause")


@pytest.mark.parametrize(("stop", "go"), [("pause", "resume"), ("lose", "find")])
def test_a_pause_holds_the_countdown_and_a_reading_then_gets_its_notice(stop, go):
    study = Study()
    study.wait(43)
    study.do(stop, 100)
    assert (study.run.status().left_s, study.run.status().spent_s) == (47, 143)
    study.do(go)
    assert study.run.status().reading_in_s == 10
    study.wait(50)
    assert study.stored_steps() == [("Rest", 0, 190), ("Grip", 190, 193)]
    assert study.starts_s == [0, 153]


def test_a_recorder_that_returns_does_not_end_the_operators_pause():
    study = Study()
    for act in ("lose", "pause", "find"):
        study.do(act, 20)
    assert study.run.status().left_s == 90


def test_an_extended_step_keeps_its_regular_readings_and_a_repeat_is_a_step_of_its_own():
    study = Study()
    study.wait(70)
    study.do("extend", 40)
    study.do("repeat", 40)
    assert study.stored_steps() == [("Rest", 0, 110), ("Rest", 110, 150)]
    assert study.starts_s == [0, 45, 90, 135]


def test_a_request_that_waits_for_the_arm_to_rest_is_taken_back_but_a_persons_is_not():
    study = Study()
    study.wait(15)
    study.cuff.request()
    study.do("pause", 40)
    assert study.starts_s == [0, 40]
    study.do("resume", 5)
    study.cuff.request()  # It starts at 80 s, so the protocol's next request has to wait.
    study.wait(45)
    study.do("next_step", 30)
    assert study.starts_s == [0, 40, 80]


def test_a_reading_that_was_missed_in_a_gap_is_not_made_up():
    run = ProtocolRun(lambda _: None, None)
    run.start(parse_protocol("[Sit]\nduration = 1 h\ncuff every = 15 min", "p"), 0, notice_s=0)
    asked_s = []
    for now_s in (0, 100, 1300, 1799, 1801):
        run.advance(now_s)
        asked_s.append(run.status().asked_s)
    assert asked_s == [0, 0, 0, 0, 1801]


ACTS = ["pause", "resume", "next_step", "repeat", "extend", "end", "lose", "find", "abort"]


@settings(max_examples=80)
@given(
    st.lists(st.tuples(st.sampled_from(ACTS), st.sampled_from([1, 4, 12, 41, 95])), max_size=12),
    st.sampled_from([30, 70]),
)
@example([("resume", 41), ("resume", 12), ("resume", 12), ("resume", 12), ("pause", 41)], 70)
def test_no_steering_hurries_the_cuff_surprises_anyone_or_falsifies_a_time(acts, rest_s):
    study, seen, quiet = Study(), [], []
    study.cuff._gate._rules = CuffRules(rest_s=rest_s)
    aborted = False
    for act, then_s in [("", 1), *acts]:
        before = study.run.status()
        if not before.step:
            study.run.start(PROTOCOL, study.now_s)
            aborted = False
        elif act == "abort":
            study.cuff.abort()
            aborted = True
        elif act:
            study.do(act)
        status = study.run.status()
        if not before.step or act in ACTS[:6] or status.lost != before.lost:
            quiet.append((study.now_s, study.now_s + 10))
        if status.paused or status.lost or aborted or not status.step:
            quiet.append((study.now_s, study.now_s + then_s + 0.5))
        for _ in range(then_s):
            step = study.run.status().step
            seen.append([step.label] if step else [])
            study.wait(1)
            *_, (label, _, end_s) = (s for s in study.stored_steps() if s[1] < study.now_s)
            assert (end_s == study.now_s and [label]) == (seen[-1] or False)
    steps = study.stored_steps()
    assert seen == [[n for n, a, b in steps if a <= t < b] for t in range(len(seen))]
    study.wait(10)  # For the last reading to come in.
    assert all(b - a >= 10 + rest_s for a, b in pairwise(study.starts_s))
    assert all(start_s >= 45 * k for k, start_s in enumerate(study.starts_s))
    assert not [t for t in study.starts_s for a, b in quiet if a < t < b]
