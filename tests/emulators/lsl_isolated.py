"""Runs the real liblsl, which listens on every interface, where loopback is the only one.

`run_isolated` starts this module in a new network namespace. It prints what was recorded as JSON.
"""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

_UNSHARE = (["unshare", "-n"], ["unshare", "-rn"])
_SIOCSIFFLAGS, _UP_LOOPBACK_RUNNING = 0x8914, 0x49
RATE_HZ = 250


def namespace_command():
    """Return the words that run a command in a new network namespace; None if none can be made."""
    for words in _UNSHARE if sys.platform == "linux" else ():
        try:
            if subprocess.run([*words, "true"], capture_output=True).returncode == 0:
                return words
        except OSError:
            break
    return None


def run_isolated(namespace):
    outside = str(Path("/proc/self/ns/net").readlink())
    command = [*namespace, sys.executable, "-m", __name__, outside]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def enter_loopback_alone(outside):
    """Bring loopback up, or leave with status 77 if this is not a new and empty namespace."""
    import fcntl
    import struct

    names = [name for _, name in socket.if_nameindex()]
    if str(Path("/proc/self/ns/net").readlink()) == outside or names != ["lo"]:
        print(f"not a namespace with loopback alone: {names}", file=sys.stderr)
        sys.exit(77)
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _UP_LOOPBACK_RUNNING))


def main():
    enter_loopback_alone(sys.argv[1])
    import pylsl

    from pulsebench.acquisition.clock import host_seconds
    from pulsebench.acquisition.recorders.base import LinkState, Marker
    from pulsebench.acquisition.recorders.drivers import make_markers
    from pulsebench.acquisition.spec import Spec
    from tests.emulators.watching import RecorderWatch, wait_until

    # Without a route for multicast, streams are found by asking this computer directly.
    pylsl.set_config_content("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}")

    def signals():
        info = pylsl.StreamInfo("Bench", "Bio", 2, RATE_HZ, "float32", "bench-1")
        info.set_channel_labels(["Pleth", "Lead II"])
        info.set_channel_units(["counts", "millivolts"])
        return pylsl.StreamOutlet(info)

    def send(outlet, seconds, skipped=range(0)):
        """Send the numbers of the instants, each when its time has come."""
        first = int((pylsl.local_clock() - began_s) * RATE_HZ)
        for number in range(first, first + seconds * RATE_HZ):
            time.sleep(max(began_s + number / RATE_HZ - pylsl.local_clock(), 0))
            if number - first not in skipped:
                outlet.push_sample([number, -number], began_s + number / RATE_HZ)
                sent.append(number)
        watch.until(lambda: watch.end and watch.samples[-1, 0] == sent[-1])

    began_s, sent, outlet = pylsl.local_clock(), [], signals()
    cues = pylsl.StreamOutlet(pylsl.StreamInfo("Cues", "Markers", 1, 0, "string", "cues-1"))
    markers, heard = make_markers(Spec.parse("lsl:Cues")), []
    markers.open()
    marked_s = host_seconds() - 0.5
    cues.push_sample(["Hand in ice – left"], pylsl.local_clock() - 0.5)
    wait_until(lambda: heard, lambda: heard.extend(markers.read()))
    markers.close()
    with RecorderWatch("lsl:Bench") as watch:
        send(outlet, 3, skipped=range(600, 603))
        del outlet
        watch.until(lambda: watch.of(LinkState))
        outlet = signals()
        wait_until(outlet.have_consumers)
        send(outlet, 1)
    stored = watch.samples[:, 0]
    places = np.flatnonzero(np.isfinite(stored))
    report = {
        "channels": [(c.name, c.role, c.unit) for c in watch.info.channels],
        "all_stored": stored[places].tolist() == sent,
        "misplaced": (stored[places] - sent[0] - places)[[0, 599, 600, -1]].tolist(),
        "links": [state.connected for state in watch.of(LinkState)],
        "markers": [(m.label, m.at_s - marked_s) for m in heard if isinstance(m, Marker)],
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
