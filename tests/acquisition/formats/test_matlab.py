"""Reading MATLAB files as programs and people save them."""

from datetime import datetime

import numpy as np
import pytest

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats.matlab.wave_shape import sensor_by_shape
from tests.acquisition.formats.binary_files import STRUCTURE, WAVE, labchart, mat
from tests.acquisition.formats.reading import read, roles

BOTH, TIMES_S = np.column_stack([WAVE, -WAVE]), np.arange(200) / 100
START = datetime(2026, 3, 14, 10)


@pytest.fixture(params=["5", "7.3"])
def opened(request, tmp_path):
    def save_and_read(content, **options):
        (tmp_path / "a.mat").write_bytes(mat(content, request.param))
        return read(tmp_path / "a.mat", **options)

    return save_and_read


LAYOUTS = {
    "vectors": {"ECG": WAVE, "ppg": -WAVE[:, None], "Fs": 100, "heart_rate": 72},
    "times": {"t": TIMES_S + 5, "ecg": WAVE, "ppg": -WAVE},
    "times in ms": {"s": {"time_ms": TIMES_S * 1000, "ecg": WAVE, "ppg": -WAVE}},
    "column of times": {"m": np.column_stack([TIMES_S, BOTH]), "labels": ("t", "ECG", "PPG")},
    "time series": {"ecg_ts": WAVE, "ppg_ts": -WAVE, "time_stamps": TIMES_S},
    "AcqKnowledge": {"data": BOTH, "labels": ["ECG100C", "PPG100C"], "isi": 10, "isi_units": "ms"},
    "FieldTrip": {"d": {"trial": (BOTH.T,), "label": ("ECG", "Pleth"), "fsample": 100}},
    "EEGLAB": {"EEG": {"data": BOTH.T, "srate": 100, "times": TIMES_S * 1000,
                       "chanlocs": ({"labels": "ECG"}, {"labels": "PPG"})}},
    "Spike2": {"f_Ch1": {"title": "ECG", "interval": 0.01, "values": WAVE},
               "f_Ch2": {"title": "Pulse", "interval": 0.01, "values": -WAVE}},
    "cell of channels": {"channels": ({"name": "ECG", "data": WAVE, "samples_per_second": 100},
                                      {"name": "PPG", "data": -WAVE, "samples_per_second": 100})},
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_that_says_enough_needs_no_flag(opened, layout):
    file, samples = opened(LAYOUTS[layout])
    assert [str(channel.role) for channel in file.info.channels] == ["ecg", "ppg"]
    assert (file.info.rate_hz, file.warnings) == (100, [])
    np.testing.assert_array_equal(samples, BOTH)


def test_each_signal_has_its_own_rate_and_unit(opened):
    file, samples = opened({**STRUCTURE, "start_time": "14-Mar-2026 10:00:00"})
    channels = [(c.name, c.unit, c.native_rate_hz) for c in file.info.channels]
    assert channels == [("signal.ecg.y", "mV", None), ("signal.pleth.y", "a.u.", 50)]
    assert file.started_at == START
    assert "notes{2}" in file.warnings[0]
    np.testing.assert_array_equal(samples[::2, 1], WAVE[::2])


def test_missing_times_are_a_gap(opened):
    samples = opened({"time": TIMES_S + (TIMES_S >= 1), "ppg": WAVE})[1]
    np.testing.assert_array_equal(samples[:, 0], np.insert(WAVE, 100, [np.nan] * 100))


def test_one_of_several_recordings_is_chosen(opened):
    content = {"data": tuple({"ppg": {"v": WAVE * n, "fs": 50 * n}} for n in (1, 2))}
    with pytest.raises(AmbiguousInputError) as asked:
        opened(content)
    assert asked.value.choices == ("data{1}.ppg.v", "data{2}.ppg.v")
    file, samples = opened(content, variables="data{2}")
    assert (file.info.rate_hz, roles(file)) == (100, {"ppg": "data{2}.ppg.v"})
    np.testing.assert_array_equal(samples[:, 0], WAVE * 2)


def test_what_a_bare_matrix_lacks_is_asked_for(opened):
    content, options = {"sig": BOTH.T, "other": WAVE[:50]}, {}
    for option, answer in (("variables", "sig"), ("rate_hz", 125), ("ecg", "2")):
        with pytest.raises(AmbiguousInputError) as asked:
            opened(content, **options)
        assert asked.value.option == option
        options[option] = answer
    assert roles(opened(content, **options)[0]) == {"ecg": "sig 2"}


def test_signals_of_unequal_length_at_one_rate_are_doubted(opened):
    file = opened({"ecg": WAVE, "ppg": WAVE[::2], "fs": 100})[0]
    assert "true rate" in file.warnings[0]


def test_a_lone_pulse_is_known_by_its_shape_and_a_pressure_is_not(opened):
    pulse = np.sin(np.arange(1000) * 0.075)
    file = opened({"Data": pulse, "Fs": 100})[0]
    assert roles(file) == {"ppg": "Data"}
    assert "by its shape" in file.warnings[0]
    with pytest.raises(AmbiguousInputError):
        opened({"Data": 100 + 20 * pulse, "Fs": 100})


def test_the_shapes_of_real_signals_are_told_apart(data):
    file, samples = read(data / "uci" / "part1_0001.hea")
    told = {
        str(channel.role): sensor_by_shape(column, file.info.rate_hz)
        for channel, column in zip(file.info.channels, samples.T, strict=True)
    }
    assert told == {"ecg": "ECG", "ppg": "PPG", "abp": ""}


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_labchart_blocks_keep_their_gap_and_their_comments(tmp_path, version):
    (tmp_path / "a.mat").write_bytes(mat(labchart(), version))
    file, samples = read(tmp_path / "a.mat")
    assert roles(file) == {"ecg": "ECG", "ppg": "Pulse"}
    assert (file.started_at, file.warnings) == (START, [])
    assert file.stretches() == [(0, 200), (30_000, 30_200)]
    assert [(round(e.start_s, 3), e.label) for e in file.events] == [
        (0.5, "Rest"),
        (301.5, "Stand up"),
    ]
    np.testing.assert_allclose(samples[np.r_[:200, 30_000:30_200], 0], np.r_[2:202, 302:502] / 2)
    np.testing.assert_array_equal(samples[:200:2, 1], np.arange(200, 300))
    assert np.isnan(samples[200:, 1]).all()


@pytest.mark.parametrize(("second_s", "start", "warnings"), [(10, 1000, 0), (0, 200, 1)])
def test_the_simple_layout_of_labchart_is_read(opened, second_s, start, warnings):
    content = {"comtick_block2": 51, "comtext_block2": "Sit"}
    for number, first_s in ((1, 0), (2, second_s)):
        block = {"data": BOTH.T, "ticktimes": TIMES_S + first_s, "titles": ["ECG", "Pulse"]}
        content |= {f"{name}_block{number}": value for name, value in block.items()}
    file, samples = opened(content)
    np.testing.assert_array_equal(samples[start:], BOTH)
    assert (file.events[-1].start_s, file.events[-1].label) == (start / 100 + 0.5, "Sit")
    assert len(file.warnings) == warnings


def test_a_header_beside_a_file_counts_only_if_it_names_such_a_file(opened, tmp_path):
    (tmp_path / "a.hea").write_text("a 1 50\na.dat 16 1 16 0 0 0 0 II\n")
    assert opened(LAYOUTS["vectors"])[0].info.rate_hz == 100


def test_a_file_without_signals_or_cut_short_is_refused(opened, tmp_path):
    with pytest.raises(FormatError, match="no array"):
        opened({"fs": 100})
    opened(STRUCTURE)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:1500])
    with pytest.raises(FormatError, match="damaged"):
        read(tmp_path / "a.mat")
