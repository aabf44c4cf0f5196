"""The methods by name. Each is imported only when it is asked for."""

from importlib import import_module

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Method

DEFAULT = "default"

_CLASSES = {
    DEFAULT: ("default.method", "Default"),
    "viunytskyi": ("published.viunytskyi", "Viunytskyi"),
    "savostin": ("published.savostin", "Savostin"),
    "heravi": ("published.heravi", "Heravi"),
    "rundo": ("published.rundo", "Rundo"),
    "yen": ("published.yen", "Yen"),
    "ptt-inverse": ("published.ptt", "PttInverse"),
    "ptt-log": ("published.ptt", "PttLog"),
}
METHOD_NAMES = tuple(_CLASSES)


def method_named(name: str) -> Method:
    """Return a method, or raise `ModelError` with the choices."""
    if name not in _CLASSES:
        raise ModelError(f"There is no method {name!r}. Choose from {', '.join(METHOD_NAMES)}.")
    module, class_name = _CLASSES[name]
    return getattr(import_module(f"pulsebench.models.estimators.{module}"), class_name)()
