"""Keeps the computer awake during a recording."""

import logging
import threading

_CANNOT = (
    "PulseBench cannot keep this computer awake. Switch off sleep in the system's power "
    "settings, or the recording will have a gap."
)
_RELEASE_WAIT_S = 1.0


class KeepAwake:
    """Keeps the screen on too, since many laptops sleep as soon as it is off.

    The desktop can be slow to answer, so it is asked on a thread of its own.

    Attributes
    ----------
    warning
        Set once it is clear that the system refuses.
    """

    def __init__(self) -> None:
        self.warning = ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="keep awake", daemon=True)

    def start(self) -> None:
        """Begin, without waiting."""
        if not self._thread.ident:
            self._thread.start()

    def stop(self) -> None:
        """Let the computer sleep again."""
        self._stopping.set()
        if self._thread.ident:
            self._thread.join(_RELEASE_WAIT_S)

    def _run(self) -> None:
        try:
            from wakepy import keep

            with keep.presenting(on_fail="error"):
                self._stopping.wait()
        except Exception as error:  # Each desktop fails in its own way.
            logging.getLogger(__name__).warning("Cannot keep the computer awake: %s", error)
            self.warning = _CANNOT
