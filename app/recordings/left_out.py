"""The recordings that the user has left out of a study, and why.

The list is a file in the study's folder. It holds for every recording in that folder or below it,
however the recording is reached, and for those that a manifest in that folder lists.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.app.errors import WorkflowError

FILE_NAME = "left-out.json"
FORMAT_VERSION = 1
_FORMAT = "pulsebench-left-out"


@dataclass(frozen=True)
class LeftOut:
    """One recording on a list.

    Attributes
    ----------
    folder, name
        Where the list is, and the recording's path from there.
    day
        When it was left out, as ``2026-03-02``; empty if the list does not say.
    """

    folder: Path
    name: str
    reason: str
    day: str = ""

    @property
    def path(self) -> Path:
        """Where the recording is."""
        return (self.folder / self.name).resolve()


def find_left_out(folders: Iterable[Path], recordings: Iterable[Path]) -> dict[Path, LeftOut]:
    """Return, by resolved path, all on the lists in these folders and above these recordings."""
    places = [folder.resolve() for folder in folders]
    places += [parent for path in recordings for parent in path.resolve().parents]
    return {item.path: item for place in dict.fromkeys(places) for item in _read(place)}


def leave_out(study: Path, recording: Path, reason: str) -> None:
    """Put a recording on a study's list, or give it another reason. Its file is not touched."""
    if not (reason := _one_line(reason)):
        raise WorkflowError("Say why it is left out: every report gives the reason.")
    study, recording = study.resolve(), recording.resolve()
    others = [item for item in _read(study) if item.path != recording]
    new = LeftOut(study, _name_from(study, recording), reason, date.today().isoformat())
    _write(study, [*others, new])


def put_back(study: Path, recording: Path) -> None:
    """Take a recording off every list that keeps it out of a study."""
    while found := find_left_out([study], [recording]).get(recording.resolve()):
        _write(found.folder, [item for item in _read(found.folder) if item.path != found.path])


def follow_rename(old: Path, new: Path) -> None:
    """Keep a recording left out under its new name."""
    old = old.parent.resolve() / old.name
    for folder in old.parents:
        before, was = _read(folder), _name_from(folder, old)
        name = Path(was).with_name(new.name).as_posix()
        after = [replace(item, name=name) if item.name == was else item for item in before]
        if after != before:
            _write(folder, after)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _name_from(folder: Path, recording: Path) -> str:
    try:
        return Path(os.path.relpath(recording, folder)).as_posix()
    except ValueError:  # On another drive.
        return recording.as_posix()


def _read(folder: Path) -> list[LeftOut]:
    path = folder / FILE_NAME
    if not path.is_file():
        return []
    try:
        stored = json.loads(path.read_bytes())
        if int(stored["version"]) > FORMAT_VERSION:
            raise WorkflowError(f"{path} is from a later PulseBench. Update this one.")
        rows = [(row["path"], row["reason"], row.get("day")) for row in stored["left_out"]]
        return [
            LeftOut(
                folder,
                name.strip().replace("\\", "/"),
                _one_line(reason) or "no reason given",
                _one_line(day),
            )
            for name, reason, day in rows
        ]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        # Going on without it would quietly bring the recordings back.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise WorkflowError(
            f"The list of sessions left out, {path}, cannot be read ({cause}). "
            "Mend it, or delete it to use every session."
        ) from error


def _write(folder: Path, items: list[LeftOut]) -> None:
    rows = [{"path": item.name, "reason": item.reason, "day": item.day} for item in items]
    stored = {"format": _FORMAT, "version": FORMAT_VERSION, "left_out": rows}
    with replacing(folder / FILE_NAME) as draft:
        draft.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
