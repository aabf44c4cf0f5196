"""The protocols that a user can choose from."""

from pathlib import Path

from pulsebench import resources
from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.acquisition.protocol import Protocol, parse_protocol, read_protocol
from pulsebench.app.errors import WorkflowError
from pulsebench.app.file_names import safe_name
from pulsebench.app.folders import settings_folder

_SHIPPED = resources.FOLDER / "protocols"


def own_folder() -> Path:
    """Return where the user's own protocols are kept."""
    return settings_folder() / "protocols"


def protocol_files() -> dict[str, Path]:
    """Return the files by name. One of the user's takes the place of a shipped one of its name."""
    return {p.stem: p for folder in (_SHIPPED, own_folder()) for p in sorted(folder.glob("*.ini"))}


def resolve_protocol(name_or_file: str) -> Protocol:
    """Return a listed protocol, or the one in a file."""
    files = protocol_files()
    path = files.get(name_or_file, Path(name_or_file))
    if not path.exists():
        raise WorkflowError(
            f"There is no protocol {name_or_file!r}. Give a file or one of {', '.join(files)}."
        )
    return read_protocol(path)


def save_protocol(text: str, opened: str = "") -> str:
    """Check and keep a protocol, and return its name in `protocol_files`.

    It replaces the ``opened`` one only if both have the same title.
    """
    title = parse_protocol(text, "Untitled").name
    files = protocol_files()
    name = opened
    if opened not in files or title_of(files[opened]) not in (title, opened):
        name = safe_name(title)
        if name in files:
            raise WorkflowError(f"There is a protocol named {title} already. Change the name.")
    with replacing(own_folder() / f"{name}.ini") as draft:
        draft.write_text(text, "utf-8")
    return name


def title_of(path: Path) -> str:
    """Return a protocol's name for people; for a faulty one, its file's."""
    try:
        return read_protocol(path).name
    except Exception:
        return path.stem
