"""What PulseBench remembers between starts, in one JSON file."""

import json
import logging
import uuid
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pulsebench.app.folders import default_study_folder, settings_folder

FORMAT_VERSION = 1
_RECENT_FILES = 10
_log = logging.getLogger(__name__)


@dataclass
class Settings:
    """The user's choices. Change them with `update`, which also saves.

    Attributes
    ----------
    recorder, cuff
        The rig, as device specifications. An empty cuff means typed readings, or the cuff that a
        simulator or a replay brings.
    further_recorders, markers
        The recorders after the first, and a stream of event markers or nothing.
    lanes
        The titles of the other channels that are drawn while recording.
    sweep
        The seconds across the live traces, as text.
    two_observers, hide_estimate
        Whether each typed reading is the mean of two, and the estimate is kept off the screen.
    model
        Name or file of the estimator for the next recording.
    unfinished
        Sessions whose recording began and has not been seen to end.
    """

    recorder: str = "simulator"
    cuff: str = ""
    further_recorders: list[str] = field(default_factory=list)
    markers: str = ""
    model: str = "default"
    protocol: str = ""
    study: str = ""
    theme: str = "system"
    show_slope: bool = True
    lanes: list[str] = field(default_factory=list)
    sweep: str = "10"
    two_observers: bool = False
    hide_estimate: bool = False
    recent: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)

    @classmethod
    def load(cls) -> "Settings":
        """Read the settings; any that are missing or unusable take their defaults."""
        settings, stored = cls(), _read()
        for name in (f.name for f in fields(cls)):
            value = stored.get(name)
            if type(value) is type(getattr(settings, name)):
                kept = [v for v in value if isinstance(v, str)] if type(value) is list else value
                setattr(settings, name, kept)
        return settings

    def update(self, **changes: str | bool | list[str]) -> None:
        """Change settings and save them, keeping what another window or a later version stored."""
        for name, value in changes.items():
            if name not in asdict(self):
                raise AttributeError(name)
            setattr(self, name, value)
        path = _path()
        draft = path.with_name(f".{uuid.uuid4().hex}.draft")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stored = {"format": FORMAT_VERSION, **_read(), **changes}
            draft.write_text(json.dumps(stored, indent=2), "utf-8")
            draft.replace(path)
        except OSError:
            # A full disk must not stop a recording for the sake of a preference.
            _log.exception("Settings were not saved")
            if draft.exists():
                draft.unlink()

    @property
    def study_folder(self) -> Path:
        """Where new sessions go. It may not exist yet."""
        return Path(self.study) if self.study else default_study_folder()

    def add_recent(self, path: Path) -> None:
        """Put a file at the top of the recent ones."""
        name = str(path.resolve())
        self.update(recent=[name, *(p for p in self.recent if p != name)][:_RECENT_FILES])

    def follow_rename(self, old: Path, new: Path) -> None:
        """Put a session's new name wherever its old one is remembered."""
        # The old name does not resolve to itself where a disk ignores case.
        renamed = {str(old.parent.resolve() / old.name): str(new.resolve())}
        self.update(
            recent=[renamed.get(name, name) for name in self.recent],
            unfinished=[renamed.get(name, name) for name in Settings.load().unfinished],
        )

    def recent_files(self) -> list[Path]:
        """Return the recent files that still exist, newest first."""
        return [path for path in map(Path, self.recent) if path.is_file()]


def _path() -> Path:
    return settings_folder() / "settings.json"


def _read() -> dict[str, Any]:
    try:
        stored = json.loads(_path().read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError) as error:
        _log.warning("Ignoring unreadable settings in %s: %s", _path(), error)
        return {}
    return stored if isinstance(stored, dict) else {}
