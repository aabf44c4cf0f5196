"""Lets ``python -m pulsebench.app.cli`` stand for the ``pulsebench`` command."""

import sys

from pulsebench.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
