"""The log file, where unexpected errors go with their tracebacks."""

import logging
from logging.handlers import RotatingFileHandler
from pathlib import Path

from pulsebench.app.folders import log_folder


def log_file() -> Path:
    """Return the log's path."""
    return log_folder() / "pulsebench.log"


class _Handler(RotatingFileHandler):
    """Makes its file only when there is something to say, and never fails aloud."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            Path(self.baseFilename).parent.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk has its own alarm."""


def start_logging() -> None:
    """Send warnings of any library, and all of PulseBench's notes, to the log."""
    root = logging.getLogger()
    for old in [handler for handler in root.handlers if isinstance(handler, _Handler)]:
        root.removeHandler(old)
        old.close()
    handler = _Handler(log_file(), maxBytes=2_000_000, backupCount=3, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    root.addHandler(handler)
    logging.getLogger("pulsebench").setLevel(logging.INFO)
