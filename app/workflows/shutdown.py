"""On every way of leaving that the system announces: abort the cuff, then close the session.

None of it needs the main thread, which may be stuck or waiting in a dialog.
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

#: Once the session is closed, a main thread that has not left after this long is given up.
PATIENCE_S = 15.0
_SIGNALS = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGHUP", "SIGBREAK", "SIGTSTP")
#: Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CONSOLE_ENDINGS = (2, 5, 6)
_log = logging.getLogger(__name__)


class DeviceUser(Protocol):
    """A recording, a preview or a device's test. Any thread may call it, and more than once."""

    def abort(self) -> None:
        """Deflate the cuff now."""

    def stop(self) -> None:
        """Close the devices and any session, and return when that is done."""


_users: set[DeviceUser] = set()


def register(user: DeviceUser) -> None:
    """Have something aborted and stopped when the program is told to leave."""
    _users.add(user)


def unregister(user: DeviceUser) -> None:
    """Forget something that has stopped."""
    _users.discard(user)


def abort_cuffs() -> None:
    """Deflate every cuff that is connected."""
    _call_each([user.abort for user in _users.copy()])


def close_devices(leave: Callable[[], None] = lambda: None) -> None:
    """Deflate every cuff, close every session, and then call ``leave``."""
    abort_cuffs()
    _call_each([*(user.stop for user in _users.copy()), leave])


def outlives_terminal() -> bool:
    """Whether the user asked, as with ``nohup``, to go on after the terminal has closed."""
    return hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


@contextmanager
def guard(leave: Callable[[], None]) -> Iterator[None]:
    """Answer a signal or the end of Windows' console with `close_devices`.

    ``leave`` is called on another thread, and must make the main thread leave this context.
    """
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            _watch_signals(leave, undo)
        _watch_console(leave, undo)
        yield


def on_console_event(event: int, leave: Callable[[], None]) -> bool:
    """Handle an event of Windows' console, which ends the process as soon as this returns."""
    if event in _CONSOLE_ENDINGS:
        close_devices(leave)
    return event in _CONSOLE_ENDINGS


def _call_each(steps: list[Callable[[], None]]) -> None:
    for step in steps:
        try:
            step()
        except Exception:
            _log.exception("A step of closing failed; the others go on")


def _watch_signals(leave: Callable[[], None], undo: ExitStack) -> None:
    """Hear signals through the wake-up pipe: a Python handler would wait for the main thread."""
    names = [name for name in _SIGNALS if name != "SIGHUP" or not outlives_terminal()]
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    receiver, sender = os.pipe()
    undo.callback(os.close, sender)
    if sys.platform != "win32":
        os.set_blocking(sender, False)
    undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(sender))
    for number in numbers:
        undo.callback(signal.signal, number, signal.signal(number, lambda *_: None))
    left = threading.Event()
    undo.callback(left.set)

    def listen() -> None:
        with os.fdopen(receiver, "rb", buffering=0) as pipe:
            while heard := pipe.read(1):
                if sys.platform != "win32" and heard[0] == signal.SIGTSTP:
                    abort_cuffs()  # After Ctrl+Z nothing would watch the cuff.
                    os.kill(os.getpid(), signal.SIGSTOP)
                elif heard[0] in numbers:
                    close_devices(leave)
                    if not left.wait(PATIENCE_S):
                        _log.error("The main thread is stuck; leaving without it")
                        os._exit(1)

    threading.Thread(target=listen, name="signals", daemon=True).start()


def _watch_console(leave: Callable[[], None], undo: ExitStack) -> None:
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        as_handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        handler = as_handler(lambda event: on_console_event(event, leave))
        set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
        set_handler(handler, True)
        undo.callback(set_handler, handler, False)
