"""What Record and Review say about an estimate's slopes and a method's inferred points."""

import numpy as np

from pulsebench.models.estimators.tables import BORROWED, PERSONAL

SLOPES_TIP = (
    "Slopes turn a change of the signal into mmHg. Borrowed ones are other people's,\n"
    "and may follow this person's changes poorly. To get personal ones, take cuff readings\n"
    "at clearly different pressures: the protocol “Calibration by leg holds” does so.\n"
    "To use them in this person's later sessions, keep them from Review's Estimator list."
)
INFERRED_TIP = (
    "This method needs nine points on each pulse. Where a pulse has no true extreme for one,\n"
    "the point is inferred from the pulse's bends, and drawn hollow."
)
_SLOPES = {PERSONAL: "personal slopes", BORROWED: "slopes borrowed from other people"}


def slopes_text(estimate: np.void) -> str:
    """Return whose slopes an estimate rests on; empty if it has no number, or does not tell."""
    return _SLOPES.get(estimate["slopes"].decode(), "") if np.isfinite(estimate["sbp"]) else ""


def inferred_text(share: float) -> str:
    """Return in how many pulses a method inferred a point; empty for NaN."""
    return f"inferred points in {share:.0%} of pulses" if np.isfinite(share) else ""
