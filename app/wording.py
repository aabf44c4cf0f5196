"""Words and figures that are the same on screen, in files and on the command line."""

RESEARCH_ONLY = "For research, not for diagnosis"


def clock_text(seconds: float) -> str:
    """Return ``4:05`` or ``1:04:05``."""
    minutes, second = divmod(int(abs(seconds)), 60)
    hour, minute = divmod(minutes, 60)
    sign = "-" if seconds <= -1 else ""
    return f"{sign}{hour}:{minute:02}:{second:02}" if hour else f"{sign}{minute}:{second:02}"


def counted(count: int, noun: str) -> str:
    """Return ``1 reading`` or ``1,200 readings``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def age_text(seconds: float) -> str:
    """Return ``40 s``, ``12 min`` or ``2 h 5 min``."""
    if seconds < 60:
        return f"{max(int(seconds), 0)} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
