"""Where PulseBench keeps its own files: by each system's conventions, or under one folder.

Setting ``PULSEBENCH_HOME`` gathers them all there, for a portable install or a test.
"""

import os
import tempfile
from pathlib import Path

import platformdirs

_NAME = "PulseBench"


def _folder(part: str, usual: Path) -> Path:
    home = os.environ.get("PULSEBENCH_HOME")
    return Path(home) / part if home else usual


def settings_folder() -> Path:
    """Return the folder of the settings file."""
    return _folder("settings", platformdirs.user_config_path(_NAME, appauthor=False))


def log_folder() -> Path:
    """Return the folder of the log."""
    return _folder("logs", platformdirs.user_log_path(_NAME, appauthor=False))


def cache_folder() -> Path:
    """Return the folder of what can be computed again."""
    return _folder("cache", platformdirs.user_cache_path(_NAME, appauthor=False))


def default_study_folder() -> Path:
    """Return where sessions go until the user chooses a study."""
    return _folder("study", platformdirs.user_documents_path() / _NAME)


def demo_study_folder() -> Path:
    """Return the folder of the simulated study. It is no cache, since one can record into it."""
    name = "Simulated study"
    return _folder(name, platformdirs.user_data_path(_NAME, appauthor=False) / name)


def rescue_folders() -> list[Path]:
    """Return where to try saving samples that a session's own disk would not take."""
    usual = platformdirs.user_data_path(_NAME, appauthor=False) / "rescued"
    return [_folder("rescued", usual), Path(tempfile.gettempdir())]
