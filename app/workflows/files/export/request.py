"""What the user asks of an export."""

from dataclasses import dataclass

#: Each format's title, and what it is good for.
FORMATS = {
    "csv": ("CSV tables", "Signals, beats, estimates, readings and labels, for any program."),
    "edf": ("EDF+", "One file with annotations, for signal viewers."),
    "wfdb": ("WFDB", "A record with annotation files, for PhysioNet's tools."),
    "bids": ("BIDS physio", "A data set laid out for sharing."),
    "hdf5": ("HDF5 windows", "Fixed windows with labels, quality and features, for training."),
    "pdf": ("PDF summary", "Trend, readings, errors, quality and example beats, for printing."),
}


@dataclass(frozen=True)
class ExportRequest:
    """One export.

    Attributes
    ----------
    format
        A key of `FORMATS`.
    model
        Name or file of the estimator.
    start_s, end_s
        The span of a single session. The export's times count from its start.
    shift_days
        Added to every date, so that the true ones are not shared.
    window_s
        The length of HDF5's windows.
    stop_at_long_gaps
        Raise `LongGapsError` before anything is written, if the format must fill long gaps.
    calibrate
        What calibrates in place of each session's own setting, as `CalibrationChoice.parse` reads.
    """

    format: str
    model: str = "default"
    start_s: float | None = None
    end_s: float | None = None
    shift_days: int = 0
    window_s: float = 10.0
    stop_at_long_gaps: bool = False
    calibrate: str | None = None
