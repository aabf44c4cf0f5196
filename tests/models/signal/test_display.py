import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.display import LiveFilter, clean
from pulsebench.models.signal.inputs import Signals, SignalSettings
from tests.models.signal.synthetic import hum, recording

INVERTED = SignalSettings(ecg_inverted=True, ppg_inverted=True)


def messy(signals):
    added = hum(signals, 60, 2) + 1000
    return Signals(signals.rate_hz, added - signals.ecg, added - signals.ppg)


def streamed(signals, settings, size):
    live = LiveFilter(signals.rate_hz, settings)
    pieces = [live.push(signals.between(k, k + size)) for k in range(0, len(signals), size)]
    assert [piece.start for piece in pieces] == np.cumsum([0, *map(len, pieces[:-1])]).tolist()
    ecg, ppg = (np.concatenate([getattr(p, name) for p in pieces]) for name in ("ecg", "ppg"))
    return Signals(signals.rate_hz, ecg, ppg)


@pytest.mark.parametrize("rate_hz", [200.0, 1000.0])
@pytest.mark.parametrize("live", [False, True])
def test_marks_sit_on_the_crests_of_the_drawn_waves(rate_hz, live):
    signals, _ = recording(20, rate_hz, noise=0)
    drawn = (
        streamed(messy(signals), INVERTED, 37) if live else clean(messy(signals), SignalSettings())
    )
    assert len(signals) - len(drawn) == (0.04 * rate_hz if live else 0)
    beats, reach = find_beats(signals)[6:-2], round(0.1 * rate_hz)
    for values, name, within_s in ((drawn.ecg, "r_s", 0.005), (drawn.ppg, "peak_s", 0.01)):
        for index in np.rint(beats[name] * rate_hz).astype(int):
            near = values[index - reach : index + reach + 1]
            assert abs(near.argmax() - reach) <= within_s * rate_hz
            assert 0.6 < near.max() < 1.3


def test_live_filtering_does_not_depend_on_chunking():
    signals = messy(recording(20)[0])
    np.testing.assert_allclose(
        streamed(signals, INVERTED, 3).ppg, streamed(signals, INVERTED, 5000).ppg, atol=1e-9
    )


@pytest.mark.parametrize("live", [False, True])
def test_a_gap_stays_a_gap_and_a_jump_across_it_leaves_no_step(live):
    signals, _ = recording(10)
    signals.ecg[1000:1100] = np.nan
    signals.ecg[1100:] += 500
    drawn = streamed(signals, SignalSettings(), 50) if live else clean(signals, SignalSettings())
    assert np.flatnonzero(np.isnan(drawn.ecg)).tolist() == list(range(1000, 1100))
    assert np.nanmax(np.abs(drawn.ecg)) < 1.5


def test_hum_stays_when_the_user_says_there_is_none():
    signals = Signals(1000.0, ecg=hum(recording(5, 1000.0)[0], 50, 1))
    left = {hz: clean(signals, SignalSettings(mains_hz=hz)).ecg[1500:-1500].std() for hz in (0, 50)}
    assert left[0] > 0.3
    assert left[50] < 0.002
