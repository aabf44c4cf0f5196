"""A stand-in for pylsl that opens no socket. The real library runs only in `lsl_isolated`."""

import sys
import threading
import uuid
from collections import deque
from xml.sax.saxutils import escape

import numpy as np

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.recorders.lsl import recorders

#: LSL's clock here, and a sender's, are both far from the host's.
_LOCAL_AHEAD_S, _SENDER_AHEAD_S = 5000.0, -300.0


class Outlet:
    """A sender, and also its own description. ``channels`` holds (label, type, unit)."""

    def __init__(self, network, name, channels, rate_hz, *, text=False, source_id="", kind=""):
        self._network, self._channels, self.inlets = network, channels, []
        answers = {
            "name": name,
            "type": kind,
            "nominal_srate": rate_hz,
            "channel_count": len(channels),
            "channel_format": network.cf_string if text else 1,
            "source_id": source_id,
            "hostname": "bench",
            "uid": uuid.uuid4().hex,
        }
        for method, answer in answers.items():
            setattr(self, method, lambda answer=answer: answer)
        network.outlets.append(self)

    def as_xml(self):
        nodes = (
            "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(
                *map(escape, channel)
            )
            for channel in self._channels
        )
        return f"<info><desc><channels>{''.join(nodes)}</channels></desc></info>"

    def push(self, values, host_times_s):
        for inlet in self.inlets:
            inlet.chunks.append((values, np.asarray(host_times_s) + _SENDER_AHEAD_S))

    def quit(self, *, silently=False):
        """Go away; ``silently`` is a computer that is switched off."""
        self._network.outlets.remove(self)
        for inlet in self.inlets:
            inlet.is_lost = not silently


class _Inlet:
    def __init__(self, outlet, **_):
        self._outlet, self.chunks, self.is_lost = outlet, deque(), False

    def info(self, _):
        return self._outlet

    def time_correction(self, _):
        return _LOCAL_AHEAD_S - _SENDER_AHEAD_S

    def open_stream(self, _):
        self._outlet.inlets.append(self)

    def close_stream(self):
        self._outlet.inlets.remove(self)

    def pull_chunk(self, *_):
        if self.chunks:
            return self.chunks.popleft()
        if self.is_lost:
            raise RuntimeError("the stream has been lost.")
        return np.empty((0, 1)), np.empty(0)


class FakeLsl:
    """Takes the place of the module ``pylsl``. ``searches`` counts questions to the network."""

    cf_string = 3
    StreamInlet = _Inlet

    def __init__(self, monkeypatch):
        self.outlets, self.searches = [], 0
        monkeypatch.setitem(sys.modules, "pylsl", self)
        monkeypatch.setattr(recorders, "RETRY_EVERY_S", 0.05)

    def resolve_streams(self, _):
        self.searches += 1
        return list(self.outlets)

    def local_clock(self):
        return host_seconds() + _LOCAL_AHEAD_S


class Sender:
    """Streams ``source(start, count)`` through an outlet in real time, until it is left."""

    def __init__(self, outlet, source):
        self.outlet, self.source, self.made = outlet, source, 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self.began_s = host_seconds()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def _run(self):
        rate_hz = self.outlet.nominal_srate()
        while not self._stopping.wait(0.03):
            start, self.made = self.made, int((host_seconds() - self.began_s) * rate_hz)
            if self.made > start:
                times_s = self.began_s + np.arange(start, self.made) / rate_hz
                self.outlet.push(self.source(start, self.made - start), times_s)
