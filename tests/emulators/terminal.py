"""The device's end of a serial port: a pseudo-terminal behind a link that survives replugging."""

import contextlib
import fcntl
import os
import select
import struct
import tempfile
import termios
import threading
import time
import tty
from pathlib import Path


class Terminal:
    """With a ``baud``, bytes are garbled both ways unless the host has set that speed."""

    def __init__(self, baud=None):
        self._folder = tempfile.TemporaryDirectory(prefix="pulsebench-port-")
        self.address = str(Path(self._folder.name) / "port")
        self.baud = baud
        #: The host has opened the port and emptied its input, so nothing sent now is thrown away.
        self.listening = False
        self._master = None
        self._lock = threading.RLock()
        self.plug()

    def plug(self):
        with self._lock:
            self._master, slave = os.openpty()
            tty.setraw(slave)
            fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
            os.set_blocking(self._master, False)
            Path(self.address).symlink_to(os.ttyname(slave))
            os.close(slave)

    def unplug(self):
        with self._lock:
            if self._master is not None:
                Path(self.address).unlink()
                os.close(self._master)
                self._master, self.listening = None, False

    def close(self):
        self.unplug()
        self._folder.cleanup()

    def receive(self):
        """Return what the host has written, without waiting."""
        data = b""
        with self._lock:
            while self._master is not None:
                try:
                    packet = os.read(self._master, 4096)
                except BlockingIOError:
                    break
                except OSError:
                    self.listening = False
                    break
                self.listening |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
                data += packet[1:]
            return self._at_host_speed(data)

    def send(self, data, stopping):
        """Write everything, waiting for room, unless the host or the device goes away."""
        with self._lock:
            rest = memoryview(self._at_host_speed(data))
        while rest and not stopping.is_set():
            with self._lock:
                if (master := self._master) is None:
                    return
                with contextlib.suppress(BlockingIOError):
                    rest = rest[os.write(master, rest) :]
            if rest:
                waiter = select.poll()
                waiter.register(master, select.POLLOUT)
                if any(events & select.POLLHUP for _, events in waiter.poll(20)):
                    return

    def _at_host_speed(self, data):
        if not (data and self.baud and self._master):
            return data
        if termios.tcgetattr(self._master)[4] == getattr(termios, f"B{self.baud}"):
            return data
        return bytes((byte * 37 + 11) % 128 | 128 for byte in data)


class Emulator:
    """Calls ``step`` on a thread while it is entered. ``link`` is a terminal or a radio pipe."""

    driver = ""
    tick_s = 0.005

    def __init__(self, link):
        self.link = link
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    @property
    def spec(self):
        return f"{self.driver}:{self.link.address}"

    def unplug(self):
        self.link.unplug()

    def plug(self):
        self.link.plug()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self._thread.join()
        self.link.close()

    def _run(self):
        while not self.stopping.is_set():
            if not self.step():
                time.sleep(self.tick_s)

    def step(self):
        """Do what is due; return True to be called again at once."""
        raise NotImplementedError
