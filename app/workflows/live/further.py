"""The recorders after the first, and the stream of markers, as the operator sees them."""

from collections.abc import Callable, Sequence

from pulsebench.acquisition.capture import Capture
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.further_capture import FurtherCapture, PlacedBlock
from pulsebench.acquisition.recorders.rig_options import SIGNAL_NAMES
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role, StreamInfo
from pulsebench.app.workflows.live.rate_check import RateCheck

#: How long the start waits for those that are slower than the first recorder. They join later.
CONNECT_WAIT_S = 5.0


class FurtherRecorders:
    """Begins to connect them when it is made.

    Parameters
    ----------
    captures
        In the rig's order.
    stated_rates
        The places of the recorders whose rate was stated, and is therefore checked.
    """

    def __init__(self, captures: Sequence[FurtherCapture], stated_rates: set[int]) -> None:
        self.captures, self._stated_rates = captures, stated_rates
        self._rate_checks: dict[int, RateCheck] = {}
        for capture in captures:
            capture.connect()

    def follow(self, first: Capture, listener: Callable[[PlacedBlock], None]) -> None:
        """Give each a moment to connect, and then have it follow the first recorder's loop."""
        deadline_s = host_seconds() + CONNECT_WAIT_S

        def hear(placed: PlacedBlock) -> None:
            if placed.recorder in self._stated_rates:
                check = RateCheck(placed.info.rate_hz)
                self._rate_checks.setdefault(placed.recorder, check).observe(placed.block)
            listener(placed)

        for capture in self.captures:
            capture.tried.wait(max(deadline_s - host_seconds(), 0))
        for capture in self.captures:
            capture.follow(first, hear)

    def add_to(self, session: Session) -> None:
        """Make those that are connected sources of a session that is about to be recorded."""
        for capture in self.captures:
            capture.add_to(session)

    def stop(self) -> None:
        """Close them all, and wait for their last samples."""
        for capture in self.captures:
            capture.stop()
        for capture in self.captures:
            capture.join()

    def having(self, role: Role) -> FurtherCapture | None:
        """Return the first connected one that has a channel of this role."""
        return next((c for c in self.captures if c.info and c.info.channel(role)), None)

    def alarms(self) -> dict[str, str]:
        """Return an alarm for each one that gives nothing, by topic."""
        return {
            f"link to {c.name[0].lower()}{c.name[1:]}": f"{c.name}: {link.message or 'lost.'}"
            for c in self.captures
            if not (link := c.link).connected
        }

    def warnings(self) -> dict[str, str]:
        """Return a warning for each one that does not keep its stated rate, by topic."""
        checks = ((c, self._rate_checks.get(c.place)) for c in self.captures)
        return {
            f"sampling rate of recorder {c.place}": f"{c.name}: {check.warning}"
            for c, check in checks
            if check and check.warning
        }

    def used_only_in_review(self, first: StreamInfo) -> list[str]:
        """Say which of their signals the first recorder lacks, and so the live analysis too.

        The computer's clock places two recorders only to some tens of milliseconds, and moves
        that placing as it learns. Live arrival times would take such steps for changes of pressure.
        """
        return [
            f"The {name} of {capture.name} is stored, and is used in Review. "
            "The live numbers come from the first recorder alone."
            for role, name in SIGNAL_NAMES.items()
            if role is not Role.PPG2 and not first.channel(role) and (capture := self.having(role))
        ]
