"""Boards that restart when their port is opened or closed, and are slow to start."""

import threading
import time

import numpy as np
import pytest
import serial

from pulsebench.acquisition.recorders import connection, hardware
from pulsebench.acquisition.recorders.base import LinkState
from pulsebench.acquisition.transports.serial_port import SerialTransport
from tests.emulators.recorders import ESP32_BOOT_TEXT, EmulatedRecorder, looped
from tests.emulators.watching import RecorderWatch, wait_until

ROWS = np.arange(100, 700).reshape(-1, 3)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_SAMPLE_WAIT_S", 0.5)
    monkeypatch.setattr(hardware, "ALARM_AFTER_S", 0.2)
    monkeypatch.setattr(hardware, "REOPEN_AFTER_S", 0.4)


class Esp32OnWindows:
    """A port whose board resets on RTS without DTR. Closing it clears DTR, and then RTS."""

    out_waiting = resets = 0
    rts = dtr = True

    def __setattr__(self, name, value):
        vars(self)[name] = value
        vars(self)["resets"] = self.resets + (self.rts and not self.dtr)

    def close(self):
        self.dtr = False
        self.rts = False


@pytest.mark.parametrize(("unsent", "resets"), [(0, 0), (5, 1)])
def test_closing_resets_no_esp32_unless_bytes_are_still_to_go(monkeypatch, unsent, resets):
    port = Esp32OnWindows()
    port.out_waiting = unsent
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: port)
    transport = SerialTransport("COM5", 115200)
    transport.open()
    transport.close()
    assert (port.resets, port.dtr) == (resets, False)


def test_a_healthypi4_that_is_still_starting_is_waited_for():
    with EmulatedRecorder("healthypi4", looped(ROWS)) as board:
        board.restart(boot_s=1.2)
        with RecorderWatch(board.spec) as watch:
            assert watch.info.rate_hz == 125


@pytest.mark.parametrize("driver", ["text?rate=250", "pulsebench"])
def test_any_esp32_that_is_heard_to_restart_is_waited_for(driver):
    driver, _, options = driver.partition("?")
    with EmulatedRecorder(driver, looped(ROWS)) as board:
        board.restart(boot_s=1.2)

        def announce():
            wait_until(lambda: board.link.listening)
            board.link.send(ESP32_BOOT_TEXT, board.stopping)

        threading.Thread(target=announce).start()
        with RecorderWatch(f"{board.spec}?{options}") as watch:
            watch.until_sample(20)
    assert np.isin(watch.samples[:20], ROWS).all()


def silence_and_recovery(board, monkeypatch):
    """Let a board that restarts whenever its port opens fall silent, and wait for its return."""
    plain_open = SerialTransport.open

    def restarting_open(transport):
        board.restart(boot_s=1.2)
        time.sleep(2 * board.tick_s)  # Lets samples that were already on their way go by.
        plain_open(transport)

    with board, RecorderWatch(board.spec) as watch:
        monkeypatch.setattr(SerialTransport, "open", restarting_open)
        board.lose(board.rate_hz)
        watch.until(lambda: watch.of(LinkState) and watch.of(LinkState)[-1].connected)


def test_a_healthypi4_is_not_reopened_before_it_could_have_started(monkeypatch):
    board = EmulatedRecorder("healthypi4", looped(ROWS))
    silence_and_recovery(board, monkeypatch)
    assert board.restarts == 0


def test_a_board_that_starts_slower_than_we_wait_is_not_restarted_for_ever(monkeypatch):
    board = EmulatedRecorder("pulsebench", looped(ROWS))
    silence_and_recovery(board, monkeypatch)
    assert 1 <= board.restarts <= 2
