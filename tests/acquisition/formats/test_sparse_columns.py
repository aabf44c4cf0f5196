import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals


def test_a_column_filled_every_other_row_is_a_slower_signal_whose_holes_stay(tmp_path):
    rows = [f"{k / 100},{k % 7},{'' if k % 2 or k == 100 else k * k}" for k in range(301)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,ecg,ppg", *rows]) + "\n")
    with open_signals(tmp_path / "a.csv", ReadOptions(ppg_polarity="inverted")) as file:
        ppg = file.read(0, 301)[:, 1]
        assert [(c.native_rate_hz, c.inverted) for c in file.info.channels] == [
            (None, None),
            (50, True),
        ]
    assert list(np.flatnonzero(np.isnan(ppg))) == [99, 100, 101]
    assert list(ppg[:5]) == [0, 2, 4, 10, 16]
