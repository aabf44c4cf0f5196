"""The ``pulsebench`` command: finds the commands, runs one, and words its failure."""

import argparse
import importlib
import io
import logging
import multiprocessing
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn, TypeAlias

from pulsebench.app.cli import commands
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.log import start_logging

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_WINDOW_COMMANDS = ("open", "demo")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    multiprocessing.freeze_support()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack the letters of a name or a note.
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser: argparse.ArgumentParser = _Parser(
        prog="pulsebench",
        description=f"Cuffless blood-pressure studies. {RESEARCH_ONLY}.",
        epilog="With no command, or with a session file alone, the window opens.",
    )
    parser.add_argument("--version", action="version", version=f"pulsebench {VERSION}")
    known = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(known)
    if not words or (len(words) == 1 and "." in words[0] and not words[0].startswith("-")):
        words.insert(0, "open")
    arguments = parser.parse_args(words)
    start_logging()
    try:
        if words[0] in _WINDOW_COMMANDS:
            from pulsebench.app.ui import check_screen

            check_screen()
        return arguments.run(arguments) or 0
    except KeyboardInterrupt:
        print("pulsebench: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        sys.stdout = None  # The reader has left, as `head` does; flushing would only complain.
        return 1
    except Exception as error:
        if not isinstance(error, EXPECTED_ERRORS):
            logging.getLogger(__name__).exception("Command failed")
        print(f"pulsebench: {explain(error)}", file=sys.stderr)
        return 1
