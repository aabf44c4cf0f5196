"""What people see an estimator called. Files and flags keep its key, such as ``ptt-log``."""

import re
from pathlib import Path

from pulsebench.app.analysis.personal import STEM_ENDING
from pulsebench.models.estimators.model import Model

_TITLES = {
    "default": "PulseBench default",
    "default-1": "Earlier default",
    "viunytskyi": "Viunytskyi 2023",
    "savostin": "Savostin 2022",
    "heravi": "Heravi",
    "rundo": "Rundo",
    "yen": "Yen 2021",
    "ptt-inverse": "Inverse arrival time",
    "ptt-log": "Log arrival time",
}
#: How the Study workspace names the models that it trains.
_NUMBERED = re.compile(r"(.+)-(\d+)")


def method_title(name: str) -> str:
    """Return the short name of the method with this key."""
    return _TITLES.get(name, name)


def estimator_title(name_or_file: str) -> str:
    """Return the short name of a shipped model or a model file, without opening it."""
    if name_or_file in _TITLES:
        return _TITLES[name_or_file]
    stem = Path(name_or_file).stem
    numbered = _NUMBERED.fullmatch(stem)
    if numbered and numbered[1] in _TITLES:
        return file_title(stem, numbered[1])
    return _own_title(stem)


def model_title(model: Model) -> str:
    """Return the short name of a model, which also tells its method."""
    method = model.method.name
    return method_title(method) if model.name == method else file_title(model.name, method)


def file_title(stem: str, method_name: str) -> str:
    """Return ``Model 2 (Heravi)`` for the file ``heravi-2``; a name that a user gave is kept."""
    numbered = _NUMBERED.fullmatch(stem)
    own = f"Model {numbered[2]}" if numbered and numbered[1] == method_name else _own_title(stem)
    return f"{own} ({method_title(method_name)})"


def _own_title(stem: str) -> str:
    code = stem.removesuffix(STEM_ENDING)
    return stem if code == stem else f"{code.upper()}'s slopes"
