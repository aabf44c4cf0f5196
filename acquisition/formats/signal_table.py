"""Reads signals from a table."""

import numpy as np

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats.contents import Column, Contents
from pulsebench.acquisition.formats.grid import Grid


class _Table(Contents):
    self_describing = False

    def fill(self, start, samples):
        samples[:] = self.values[start : start + len(samples)]


def read_signal_table(path, options, progress):
    """Read a clean table."""
    grid, table = Grid(path, options), _Table()
    rows = [grid.cells(line.strip()) for line in grid.lines() if line.strip()]
    if len(rows) == 1:
        rows = [["column 1"], *([cell] for cell in rows[0])]
    header = rows.pop(0)
    timed = header[0].lower().startswith("time")
    table.values = np.array([[float(c or "nan") for c in row[timed:]] for row in rows])
    table.columns = [Column(name, i) for i, name in enumerate(header, 1)][timed:]
    table.sample_count = len(rows)
    if not (timed or options.rate_hz):
        raise AmbiguousInputError(f"{path} has no times. Give --rate.", "rate_hz")
    table.rate_hz = options.rate_hz or round(
        (len(rows) - 1) / (float(rows[-1][0]) - float(rows[0][0])), 3
    )
    return table
