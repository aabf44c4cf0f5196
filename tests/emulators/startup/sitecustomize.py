"""Makes pyserial reach a `SocketTerminal`, in the tests' own process and in those that they start.

Python runs a module of this name at start-up if its folder is on ``PYTHONPATH``.
"""

import contextlib
import errno
import select
import socket
from pathlib import Path

import serial
from filelock import FileLock, Timeout

FOLDER_PREFIX = "pulsebench-port-"
_RealSerial = serial.Serial


class SocketSerial(serial.SerialBase):
    """The host's end. Any port that is not an emulator's is left to pyserial."""

    out_waiting = 0

    def __new__(cls, port, *arguments, **options):
        if FOLDER_PREFIX in port:
            return super().__new__(cls)
        return _RealSerial(port, *arguments, **options)

    def open(self):
        self._lock = FileLock(f"{self.port}.lock", timeout=0, thread_local=False)
        self._waiting = b""
        try:
            numbers = Path(self.port).read_text().split()
            self._lock.acquire()
            self._from_device, self._to_device = (
                socket.create_connection(("127.0.0.1", int(number))) for number in numbers
            )
            self._to_device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._to_device.sendall(self.baudrate.to_bytes(4))
        except Timeout:
            raise serial.SerialException(errno.EBUSY, "busy") from None
        except (OSError, ValueError):
            self._lock.release()
            raise serial.SerialException(errno.ENOENT, "unplugged") from None
        self.is_open = True

    def close(self):
        if self.is_open:
            self.is_open = False
            self._to_device.close()
            self._from_device.close()
            self._lock.release()

    @property
    def in_waiting(self):
        self._fetch(0)
        return len(self._waiting)

    def read(self, size=1):
        self._fetch(self.timeout)
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def write(self, data):
        self._to_device.sendall(data)
        return len(data)

    def _fetch(self, wait_s):
        if self._waiting:
            return
        with contextlib.suppress(ValueError):  # Another thread has closed the port.
            if not select.select([self._from_device], [], [], wait_s)[0]:
                return
            self._waiting = self._from_device.recv(1 << 16)
        if not self._waiting:
            raise serial.SerialException("unplugged")

    def _update_rts_state(self):
        """A socket has no control lines."""

    _update_dtr_state = _update_rts_state


serial.Serial = SocketSerial
