"""The device's end of a serial port, at an address that survives replugging.

It is a pseudo-terminal where the system has them. On Windows, or with
``PULSEBENCH_TEST_PORTS=socket``, it is a pair of loopback sockets, which leave out pyserial's own
code for the system.
"""

import contextlib
import os
import select
import socket
import struct
import tempfile
import threading
import time
from pathlib import Path

HAS_PTY = hasattr(os, "openpty") and os.environ.get("PULSEBENCH_TEST_PORTS") != "socket"
if HAS_PTY:
    import fcntl
    import termios
    import tty
else:
    from tests.emulators.startup import sitecustomize

    _folders = (str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _folders))


class _DeviceEnd:
    """With a ``baud``, bytes are garbled both ways unless the host has set that speed."""

    def __init__(self, baud=None):
        self._folder = tempfile.TemporaryDirectory(
            prefix="pulsebench-port-", ignore_cleanup_errors=True
        )
        self.address = str(Path(self._folder.name) / "port")
        self.baud = baud
        #: The host has opened the port and emptied its input, so nothing sent now is thrown away.
        self.listening = False
        self._lock = threading.RLock()
        self.plug()

    def close(self):
        self.unplug()
        self._folder.cleanup()

    def _at_host_speed(self, data):
        if not (data and self.baud) or self._host_has_baud():
            return data
        return bytes((byte * 37 + 11) % 128 | 128 for byte in data)


class PseudoTerminal(_DeviceEnd):
    """Its address is a link to the terminal."""

    _master = None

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

    def _host_has_baud(self):
        speed = getattr(termios, f"B{self.baud}")
        return self._master is None or termios.tcgetattr(self._master)[4] == speed


class SocketTerminal(_DeviceEnd):
    """Its address is a file that names two sockets, and the host's first four bytes are its speed.

    Each direction has its own, since closing a socket with unread input can lose its last output.
    """

    _listeners = _links = ()
    _host_baud = None

    def plug(self):
        with self._lock:
            self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
            numbers = (str(listener.getsockname()[1]) for listener in self._listeners)
            Path(self.address).write_text(" ".join(numbers))

    def unplug(self):
        with self._lock:
            if self._listeners:
                Path(self.address).write_text("")
            self._hang_up()
            for listener in self._listeners:
                listener.close()
            self._listeners = ()

    def receive(self):
        """Return what the host has written, without waiting."""
        data = b""
        with self._lock:
            while self._links or self._accept():
                try:
                    piece = self._links[1].recv(4096)
                except BlockingIOError:
                    break
                except OSError:
                    piece = b""
                if not piece:
                    self._hang_up()
                elif not self.listening:
                    self._host_baud, piece = int.from_bytes(piece[:4]), piece[4:]
                    self.listening = True
                data += self._at_host_speed(piece)
        return data

    def send(self, data, stopping):
        """Write everything, waiting for room, unless the host or the device goes away."""
        rest = memoryview(self._at_host_speed(data))
        while rest and not stopping.is_set():
            with self._lock:
                if not (self._links or self._accept()):
                    return
                try:
                    rest = rest[self._links[0].send(rest[: 1 << 16]) :]
                    continue
                except BlockingIOError:
                    pass
                except OSError:
                    return
            time.sleep(0.001)

    def _accept(self):
        if self._listeners and len(select.select(self._listeners, [], [], 0)[0]) == 2:
            self._links = [listener.accept()[0] for listener in self._listeners]
            for link in self._links:
                link.setblocking(False)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return bool(self._links)

    def _hang_up(self):
        for link in self._links:
            link.close()
        self._links, self.listening = (), False

    def _host_has_baud(self):
        return self._host_baud == self.baud


Terminal = PseudoTerminal if HAS_PTY else SocketTerminal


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
