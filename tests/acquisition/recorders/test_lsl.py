import json
import sys

import numpy as np
import pytest

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.recorders.base import LinkState, Marker
from pulsebench.acquisition.recorders.drivers import make_markers, make_recorder
from pulsebench.acquisition.recorders.lsl import recorders
from pulsebench.acquisition.recorders.lsl.stamps import SenderClock, StampPlacer
from pulsebench.acquisition.spec import Spec
from tests.emulators import lsl_isolated
from tests.emulators.lsl import FakeLsl, Outlet, Sender
from tests.emulators.recorders import counting
from tests.emulators.watching import RecorderWatch, laid_out, wait_until

SHIMMER = [("Accel X", "", "m/s2"), ("LL-RA", "ECG", "millivolts"), ("PPG A13", "", "mV")]


@pytest.fixture
def network(monkeypatch):
    return FakeLsl(monkeypatch)


def placed(numbers, stamps_s, rate_hz, chunk=20):
    """Return the stored column for instants that hold their own number."""
    placer, clock, blocks = StampPlacer(rate_hz), SenderClock(rate_hz), []
    for k in range(0, len(numbers), chunk):
        part = slice(k, k + chunk)
        times_s = clock.to_host(stamps_s[part], numbers[part][-1] / rate_hz + 0.05)
        blocks += placer.add(numbers[part, None].astype(float), stamps_s[part], times_s)
    stored = laid_out(blocks + placer.flush())[:, 0]
    np.testing.assert_array_equal(stored[np.isfinite(stored)], numbers)
    return stored


def chunk_stamps(numbers, rate_hz, chunk, jitter_s):
    """Stamp each chunk when it is sent, a little late, and count back from there."""
    late_s = np.random.default_rng(1).exponential(jitter_s, numbers[-1] // chunk + 1)
    return numbers / rate_hz + late_s[numbers // chunk]


@pytest.mark.parametrize("lost", [1, 3, 700])
def test_stamps_from_a_counter_size_a_loss_exactly(lost):
    numbers = np.delete(np.arange(8000), slice(4007, 4007 + lost))
    stored = placed(numbers, numbers / 1000, 1000)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(stored)), numbers)


@pytest.mark.parametrize(("rate_hz", "chunk"), [(1000, 50), (250, 8), (130, 73)])
def test_stamps_that_follow_the_senders_chunks_make_no_gap_but_show_a_loss(rate_hz, chunk):
    numbers = np.arange(60 * rate_hz)
    stamps_s = chunk_stamps(numbers, rate_hz, chunk, 0.004)
    assert len(placed(numbers, stamps_s, rate_hz, chunk)) == len(numbers)
    first = 30 * rate_hz // chunk * chunk
    kept = np.delete(numbers, slice(first, first + 4 * chunk))
    missing = np.flatnonzero(np.isnan(placed(kept, stamps_s[kept], rate_hz, chunk)))
    assert missing[0] == first
    assert len(missing) == pytest.approx(4 * chunk, abs=0.015 * rate_hz)


@pytest.mark.parametrize("jump_s", [1.7e9, -3600, np.nan])
def test_a_clock_that_jumps_makes_no_gap(jump_s):
    numbers = np.arange(8000)
    assert len(placed(numbers, numbers / 1000 + np.where(numbers > 4010, jump_s, 0), 1000)) == 8000


def test_roles_and_units_come_from_the_description_or_the_specification(network):
    Outlet(network, "Shimmer", SHIMMER, 256)
    with RecorderWatch("lsl:Shimmer") as watch:
        assert [c.role for c in watch.info.channels] == ["other", "ecg", "ppg"]
        assert (watch.info.channels[1].unit, watch.info.rate_hz) == ("mV", 256)
    with RecorderWatch("lsl:Shimmer?ppg=1&ecg=none") as watch:
        assert [c.role for c in watch.info.channels] == ["ppg", "other", "other"]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("lsl:", "needs its stream's name"),
        ("lsl:Shimer", "No LSL stream is named 'Shimer'.*Found: 'Cues', 'Shimmer', 'Slow', 'Twin'"),
        ("lsl:Shimmer?ecg=V5", "no signal is called or numbered 'V5'.*as ecg=CHANNEL: 1 'Accel X'"),
        ("lsl:Cues", "Use it for event markers"),
        ("lsl:Twin", "2 LSL streams are named 'Twin'.*'a', 'b'"),
        ("lsl:Slow", "runs at 5 Hz"),
    ],
)
def test_a_stream_that_will_not_do_is_refused_with_the_cause(network, spec, words):
    Outlet(network, "Shimmer", SHIMMER, 256)
    Outlet(network, "Slow", SHIMMER, 5)
    Outlet(network, "Cues", [("", "", "")], 0, text=True)
    for source_id in "ab":
        Outlet(network, "Twin", SHIMMER, 256, source_id=source_id)
    with pytest.raises(DeviceError, match=words):
        make_recorder(Spec.parse(spec)).open()
    assert not any(outlet.inlets for outlet in network.outlets)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(DeviceError, match="liblsl, is missing"):
        make_recorder(Spec.parse("lsl:Any")).open()


@pytest.mark.parametrize("silently", [False, True])
def test_a_lost_stream_alarms_and_only_its_own_sender_takes_over(network, monkeypatch, silently):
    monkeypatch.setattr(recorders, "ALARM_AFTER_S", 0.3 if silently else 60)
    monkeypatch.setattr(recorders, "CHECK_AFTER_S", 0.4)
    outlet = Outlet(network, "Shimmer", SHIMMER, 200, source_id="a")
    with RecorderWatch("lsl:Shimmer") as watch, Sender(outlet, counting) as sender:
        watch.until_sample(40)
        sender.outlet = Outlet(network, "Shimmer", SHIMMER, 200, source_id="another volunteer")
        outlet.quit(silently=silently)
        changed = Outlet(network, "Shimmer", SHIMMER[::-1], 200, source_id="a")
        watch.until(lambda: any("other channels" in s.message for s in watch.of(LinkState)))
        assert not sender.outlet.inlets
        changed.quit()
        sender.outlet = Outlet(network, "Shimmer", SHIMMER, 200, source_id="a")
        watch.until(lambda: watch.of(LinkState)[-1].connected)
        watch.until_sample(sender.made + 20)
    stored = watch.samples[:, 0]
    places = np.flatnonzero(np.isfinite(stored))
    assert len(places) < len(stored)
    np.testing.assert_allclose(stored[places], places, atol=1)


def test_markers_keep_their_own_time_and_become_one_line(network):
    outlet = Outlet(network, "Cues", [("", "", "")], 0, text=True)
    markers, heard, now_s = make_markers(Spec.parse("lsl:Cues")), [], host_seconds()
    markers.open()
    outlet.push(np.array([[b"Stand\n\x1b up"], [b"\xff"]], object), [now_s - 2, now_s - 1])
    wait_until(lambda: heard, lambda: heard.extend(markers.read()))
    markers.close()
    at_s = [pytest.approx(now_s - ago_s, abs=0.2) for ago_s in (2, 1)]
    assert heard == [Marker("Stand up", at_s[0]), Marker("\ufffd", at_s[1])]


def test_the_real_library_in_a_namespace_with_loopback_alone():
    if not (namespace := lsl_isolated.namespace_command()):
        pytest.skip("liblsl listens on every interface, and no network namespace can be made here")
    done = lsl_isolated.run_isolated(namespace)
    if done.returncode == 77:
        pytest.skip(done.stderr)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["channels"] == [["Pleth", "ppg", "counts"], ["Lead II", "ecg", "mV"]]
    assert report["all_stored"]
    assert report["misplaced"] == [0, 0, 0, pytest.approx(0, abs=1)]
    assert report["links"] == [False, True]
    assert report["markers"] == [["Hand in ice – left", pytest.approx(0, abs=0.2)]]
