"""File names made from users' text."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path

from pulsebench.acquisition.session.schema import SUFFIX


def safe_name(text: str) -> str:
    """Return text that any system takes as part of a file name."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:60] or "unnamed"


def new_session_path(folder: Path, subject_code: str, started_at: datetime | None = None) -> Path:
    """Return an unused name such as ``S01_2026-03-28_1405.pulse``."""
    stem = f"{safe_name(subject_code)}_{started_at or datetime.now():%Y-%m-%d_%H%M}"
    paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}{SUFFIX}" for n in count(1))
    return next(path for path in paths if not path.exists())
