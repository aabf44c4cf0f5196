"""The methods by name. Each is imported only when it is asked for."""

from importlib import import_module

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Method

DEFAULT, FIRST_DEFAULT = "default", "default-1"

_CLASSES = {
    DEFAULT: ("default.method", "Default"),
    FIRST_DEFAULT: ("first_default.method", "FirstDefault"),
    "viunytskyi": ("published.viunytskyi", "Viunytskyi"),
    "savostin": ("published.savostin", "Savostin"),
    "heravi": ("published.heravi", "Heravi"),
    "rundo": ("published.rundo", "Rundo"),
    "yen": ("published.yen", "Yen"),
    "ptt-inverse": ("published.ptt", "PttInverse"),
    "ptt-log": ("published.ptt", "PttLog"),
}
METHOD_NAMES = tuple(_CLASSES)
#: The methods whose `Method.stored_name` is not their name.
_BY_STORED_NAME = {"default": FIRST_DEFAULT, "default-2": DEFAULT}


def method_named(name: str) -> Method:
    """Return a method, or raise `ModelError` with the choices."""
    if name not in _CLASSES:
        raise ModelError(f"There is no method {name!r}. Choose from {', '.join(METHOD_NAMES)}.")
    module, class_name = _CLASSES[name]
    return getattr(import_module(f"pulsebench.models.estimators.{module}"), class_name)()


def stored_method(stored_name: str) -> Method:
    """Return the method that a model file names, or raise `ModelError`."""
    return method_named(_BY_STORED_NAME.get(stored_name, stored_name))
