"""The list of programs whose text files are known."""

from collections.abc import Callable

from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata
from pulsebench.acquisition.formats.signal_tables.programs import (
    arduino,
    biopac,
    emotibit,
    empatica,
    labchart,
    polar,
    shimmer,
)
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

#: Each returns None for another program's table. Of its own it leaves the rows of samples alone
#: in the table, and returns what the rest said.
_RECOGNISERS: tuple[Callable[[RawTable], TableMetadata | None], ...] = (
    labchart.recognise,
    biopac.recognise,
    shimmer.recognise,
    polar.recognise,
    emotibit.recognise_parsed,
    emotibit.recognise_raw,
    empatica.recognise,
    arduino.recognise,
)
PROGRAM_NAMES = ("LabChart", "BIOPAC", "Shimmer", "Polar", "EmotiBit", "Empatica", "Arduino")


def recognise_program(table: RawTable) -> TableMetadata | None:
    """Reduce a known program's table to its samples and return the rest; else return None."""
    return next(filter(None, (recognise(table) for recognise in _RECOGNISERS)), None)
