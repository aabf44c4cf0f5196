"""Every way of leaving aborts the cuff and closes the session, in real processes."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.workflows import shutdown
from tests.emulators.cuffs import EmulatedSuntech
from tests.emulators.watching import wait_until
from tests.kills import PULSEBENCH

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or a terminal")


@pytest.fixture
def cuff():
    with EmulatedSuntech(reading_s=100) as module:
        yield module


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.pulse"


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **{"stdin": subprocess.DEVNULL, **options}) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def recording(cuff, path, before=(), **options):
    words = ["--recorder", "simulator", "--cuff", f"{cuff.spec}?every=60", "--subject", "S"]
    with running([*before, *PULSEBENCH, "record", *words, "--out", path], **options) as child:
        wait_until(lambda: cuff.inflated and stored_samples(path))
        yield child


@contextmanager
def window(situation, cuff, path):
    script = Path(__file__).with_name("leaving_window.py")
    command = [sys.executable, "-P", script, situation, cuff.spec, path]
    with running(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "ready\n"
        yield child


def stored_samples(path):
    with Session.open(path) as session:
        return session.sample_count


def assert_left_well(child, cuff, path, status=0):
    assert child.wait(60) == status
    assert (len(cuff.starts), cuff.inflated, cuff.log[-1]) == (1, False, "abort")
    with Session.open(path) as session:
        assert session.finished
        assert session.sample_count
        assert "No reading: The reading was aborted." in [e.label for e in session.events()]


@posix
@pytest.mark.parametrize("name", ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"])
def test_record_on_a_signal_even_if_it_comes_twice(cuff, path, name):
    with recording(cuff, path) as child:
        child.send_signal(getattr(signal, name))
        child.send_signal(getattr(signal, name))
        assert_left_well(child, cuff, path)


@posix
def test_record_when_its_terminal_closes_without_a_signal(cuff, path):
    master, terminal = os.openpty()
    with recording(cuff, path, stdin=terminal, stdout=terminal, stderr=terminal) as child:
        os.close(terminal)
        os.close(master)
        assert_left_well(child, cuff, path)


@posix
def test_under_nohup_a_hang_up_ends_nothing_and_ctrl_z_aborts(cuff, path):
    with recording(cuff, path, ["nohup"], stdout=subprocess.DEVNULL) as child:
        child.send_signal(signal.SIGHUP)
        count = stored_samples(path)
        wait_until(lambda: stored_samples(path) > count + 700)
        assert cuff.inflated
        child.send_signal(signal.SIGTSTP)
        assert os.WIFSTOPPED(os.waitpid(child.pid, os.WUNTRACED)[1])
        wait_until(lambda: not cuff.inflated)
        child.send_signal(signal.SIGCONT)
        child.terminate()
        assert_left_well(child, cuff, path)


@posix
@pytest.mark.parametrize(
    ("situation", "name", "status"),
    [("recording", "SIGHUP", 0), ("dialog", "SIGQUIT", 0), ("stuck", "SIGTERM", 1)],
)
def test_the_window_on_a_signal(cuff, path, situation, name, status):
    with window(situation, cuff, path) as child:
        count = stored_samples(path)
        wait_until(lambda: stored_samples(path) > count)
        child.send_signal(getattr(signal, name))
        assert_left_well(child, cuff, path, status)


@pytest.mark.skipif(sys.platform != "linux", reason="calls into Qt's Linux library")
@pytest.mark.parametrize(("situation", "status"), [("log-off", 0), ("display lost", 1)])
def test_the_window_when_the_desktop_ends(cuff, path, situation, status):
    with window(situation, cuff, path) as child:
        assert_left_well(child, cuff, path, status)


def test_an_uncaught_exception_aborts_the_cuff_and_the_recording_goes_on(cuff, path):
    with window("exception", cuff, path):
        wait_until(lambda: not cuff.inflated)
        count = stored_samples(path)
        wait_until(lambda: stored_samples(path) > count + 500)


@posix
def test_a_device_test_on_a_signal(cuff, path):
    with window("device test", cuff, path) as child:
        child.send_signal(signal.SIGHUP)
        assert child.wait(60) == 0
    assert (len(cuff.starts), cuff.inflated) == (1, False)


def test_a_signal_is_heard_on_every_system_and_the_handlers_are_put_back():
    before, left = signal.getsignal(signal.SIGTERM), threading.Event()
    with shutdown.guard(left.set):
        signal.raise_signal(signal.SIGTERM)
        assert left.wait(60)
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(("event", "ends"), [(0, False), (2, True), (5, True), (6, True)])
def test_the_end_of_a_windows_console_aborts_all_before_it_closes_any(monkeypatch, event, ends):
    done = []
    faulty = SimpleNamespace(abort=lambda: 1 / 0, stop=lambda: done.append("stop"))
    sound = SimpleNamespace(abort=lambda: done.append("abort"), stop=lambda: done.append("stop"))
    monkeypatch.setattr(shutdown, "_users", [faulty, sound])
    assert shutdown.on_console_event(event, lambda: done.append("leave")) == ends
    assert done == ends * ["abort", "stop", "stop", "leave"]
