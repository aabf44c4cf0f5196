"""The error that this package raises on purpose."""


class ModelError(Exception):
    """Signals, training data or a model file cannot be used; the message says why."""
