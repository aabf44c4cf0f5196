"""Reports the progress of one step among several, in the step's own words."""

from pulsebench.models.progress import Progress, part_of


def step(progress: Progress, done: int, count: int, text: str) -> Progress:
    """Announce the step after ``done`` of ``count``, and return the reporter for its inner work."""
    inner = part_of(progress, done / count, (done + 1) / count)
    text = f"{text} {done + 1} of {count}"
    inner(0.0, text)
    return lambda share, _: inner(share, text)
