"""The text files of labs' programs read with no flags, and no header becomes a sample."""

from datetime import UTC, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from tests.acquisition.formats import program_files as made
from tests.acquisition.formats.program_files import COUNTS, START, UNIX_START, WAVES, text
from tests.acquisition.formats.reading import read, roles


@pytest.fixture
def opened(tmp_path):
    def read_text(content, name="a.txt", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read(tmp_path / name, **options)

    return read_text


def marks(file):
    return [(round(event.start_s, 3), event.label) for event in file.events]


def units(file):
    return [channel.unit for channel in file.info.channels]


@pytest.mark.parametrize(
    "content",
    [
        made.biopac(),
        made.biopac("milliSec", 1000),
        made.biopac("min", 1 / 60, ",", "200 samples"),
        made.biopac(""),
        made.biopac("", counts="2.00E+02"),
        made.biopac("", sep=" "),
        made.biopac("milliSec", 1000, labels=False),
    ],
    ids=["sec", "ms", "student-lab", "no-time", "resaved", "spaces", "no-labels"],
)
def test_biopac(opened, content):
    file, samples = opened(content)
    assert_array_equal(samples, WAVES)
    assert (file.info.rate_hz, file.started_at, units(file)) == (125, START, ["mV", "V"])
    assert (roles(file), file.warnings) == ({"ecg": "ECG, X (.05 - 35 Hz)", "ppg": "Pulse"}, [])


def test_biopac_channels_answer_to_their_labels_and_may_lack_a_unit(opened):
    file, _ = opened(made.biopac().replace("\nmV\n", "\n\n"), ecg="CH40", ppg="2")
    assert (roles(file)["ecg"], units(file)) == ("Pulse", ["a.u.", "V"])


def test_rows_cut_from_a_biopac_export_are_a_gap(opened):
    lines = made.biopac().splitlines()
    file, _ = opened(text(*lines[:110], *lines[130:]))
    assert file.stretches() == [(0, 100), (120, 200)]
    assert "gives 200 samples, and the file holds 180" in file.warnings[0]


def test_a_slower_biopac_channel_that_is_out_of_step_is_left_out(opened):
    lines = made.biopac().replace("\t200\t200", "\t200\t50").splitlines()
    file, samples = opened(text(*lines[:60], *(x.rsplit("\t", 2)[0] + "\t\t" for x in lines[60:])))
    assert_array_equal(samples, WAVES[:, :1])
    assert "Left out 'Pulse'" in file.warnings[0]


@pytest.mark.parametrize("lead", ["{t:.7g}\t", "", "{t:.7g}\t3/4/2026\t", "0:00:{t:06.3f}\t"])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_and_comments(opened, lead, mark):
    content = made.labchart(lead=lead) + made.labchart(300, lead=lead)
    file, samples = opened(content.replace(".", mark))
    assert file.stretches() == [(0, 200), (37_500, 37_700)]
    assert_array_equal(samples[:200], WAVES)
    assert_array_equal(samples[-200:], WAVES)
    assert (file.info.rate_hz, file.started_at, units(file)) == (125, START, ["mV", "%"])
    assert marks(file) == [(s, label) for s in (0.4, 300.4) for label in ("Stand up", "cuff #3b")]
    assert (roles(file), file.warnings) == ({"ecg": "ECG", "ppg": "Finger Pulse"}, [])


@pytest.mark.parametrize("first_s", [432.0, -0.016])
def test_a_labchart_selection_starts_where_its_times_do(opened, first_s):
    file, _ = opened(made.labchart(first_s=first_s))
    assert (file.started_at, marks(file)[0][0]) == (START + timedelta(seconds=first_s), 0.4)


def test_labchart_blocks_in_another_range_are_given_in_the_first_unit(opened):
    _, samples = opened(made.labchart() + made.labchart(10, ecg_range="2.000 V"))
    assert_allclose(samples[-200:], WAVES * [1000, 1])


def test_labchart_blocks_without_a_start_are_kept_apart(opened):
    file, _ = opened(made.labchart() + text(*made.labchart().splitlines()[8:]))
    assert file.stretches() == [(0, 200), (325, 525)]
    assert "how long the pause" in file.warnings[0]


def test_labchart_blocks_of_different_rates_are_refused(opened):
    with pytest.raises(FormatError, match="different rates"):
        opened(made.labchart() + made.labchart(10, interval="1 ms"))


@pytest.mark.parametrize("formatted", [False, True])
def test_shimmer(opened, formatted):
    file, samples = opened(made.shimmer(formatted))
    assert_array_equal(samples[:, 1:3], WAVES)
    assert roles(file) == {"ecg": "S_1_ECG_LL-RA_24BIT_CAL", "ppg": "S_1_PPG_A13_CAL"}
    assert file.started_at == (START if formatted else START.replace(tzinfo=UTC))
    assert (file.info.rate_hz, units(file)[1], file.warnings) == (128, "mV", [])


def test_shimmer_with_four_header_rows(opened):
    header = ("S\tS\tS\tS", "Timestamp\tTimestamp\tPPG\tPPG", "RAW\tCAL\tRAW\tCAL")
    rows = (f"{n * 640}\t{n * 19.53125}\t7\t{b}" for n, b in enumerate(WAVES[:, 1]))
    file, samples = opened(text(*header, "no units\tmSecs\tno units\tmVolts*", *rows))
    assert (file.info.rate_hz, roles(file), units(file)[1]) == (51.2, {"ppg": "PPG CAL"}, "mV")
    assert_array_equal(samples[:, 1], WAVES[:, 1])


def test_polar_starts_by_the_phone_and_runs_by_the_sensor(opened, tmp_path):
    (tmp_path / "MARKER_20260304_100000.txt").write_text(
        text("Phone timestamp;Marker", "2026-03-04T10:00:01.5;MARKER_START ", "2026-03-05T10:00;x")
    )
    file, samples = opened(made.polar(lost=range(100, 110)))
    assert (file.info.rate_hz, file.started_at, samples.shape) == (55, START, (200, 4))
    assert file.stretches() == [(0, 100), (110, 200)]
    assert (roles(file), marks(file)) == ({"ppg": "channel 0"}, [(1.5, "MARKER_START")])


def test_totals_below_a_program_s_rows_are_no_sample(opened):
    assert len(opened(made.polar() + "Total;1;2;3;4;5;\n")[1]) == 200


def test_a_written_date_outweighs_a_number_that_counts_from_another_day(opened):
    file, _ = opened(made.polar().replace("Phone timestamp", "When"), ppg="3")
    assert (file.started_at, file.warnings) == (START, [])


def test_an_unlikely_start_is_questioned(opened):
    rows = (f"{826797600 + n / 100:.2f},{a}" for n, a in enumerate(WAVES[:, 0]))
    file, _ = opened(text("time,ecg", *rows))
    assert file.started_at is None
    assert "1996-03-1" in file.warnings[0] and "--start" in file.warnings[0]


@pytest.mark.parametrize("start", [f"{UNIX_START}.00", "2026-03-04 10:00:00"])
def test_empatica(opened, tmp_path, start):
    (tmp_path / "tags.csv").write_text(f"{UNIX_START + 2.25}\n")
    file, samples = opened(made.empatica(start), "BVP.csv")
    assert_array_equal(samples, WAVES[:, :1])
    assert (file.info.rate_hz, file.started_at) == (64, START.replace(tzinfo=UTC))
    assert (roles(file), marks(file)) == ({"ppg": "BVP"}, [(2.25, "Button pressed")])


def test_emotibit_parsed(opened, tmp_path):
    (tmp_path / "a_UN.csv").write_text(f"{UNIX_START + 2},7000,9,2,UN,1,100,sit\n")
    file, samples = opened(made.emotibit_parsed(), "a_PI.csv")
    assert_array_equal(samples, COUNTS[:, :1])
    assert (file.info.rate_hz, file.started_at) == (25, START.replace(tzinfo=UTC))
    assert (roles(file), marks(file)) == ({"ppg": "PI"}, [(2, "sit")])


def test_emotibit_raw_keeps_its_lights_in_step_when_packets_are_lost(opened):
    lost = [(20, "PR"), (40, "PI"), (100, "PI"), (100, "PR"), (100, "PG")]
    file, samples = opened(made.emotibit_raw(lost))
    expected = np.column_stack([COUNTS, -COUNTS[:, 0]]).astype(float)
    expected[20:24, 1] = expected[40:44, 0] = expected[100:104] = np.nan
    assert_array_equal(samples, expected)
    assert (file.info.rate_hz, file.started_at) == (25, START)
    assert (roles(file), marks(file)) == ({"ppg": "PI"}, [(2, "sit")])


@pytest.mark.parametrize(
    ("line", "titles", "options"),
    [
        ("ECG:{a},PPG:{b}", ["Sample rate: 100 Hz"], {}),
        ("ECG: {a} mV\tPPG: {b}", [], {"rate_hz": 100}),
        (" ECG[{a}] IR[{b}]", ["Initializing..."], {"rate_hz": 100}),
        ("ecg={a}, ir={b} No finger?", [], {"rate_hz": 100}),
        (">ecg:{a}\n>ppg:{b}", [], {"rate_hz": 100}),
        ("millis:{ms} ECG:{a} PPG:{b}", [], {}),
        ("{ms},ECG:{a},PPG:{b}", [], {}),
        ("{at} -> ECG:{a},PPG:{b}", ["09:59:58.000 -> Ready"], {}),
        ("{at} -> {a},{b}", ["09:59:58.000 -> Starting up..."], {"ecg": "2", "ppg": "3"}),
        ("{at} > {a} {b}", ["09:59:58.000 > ECG PPG"], {}),
        ("[2026-03-04 {at}] {a}, {b}", ["ECG, PPG"], {}),
    ],
)
def test_arduino(opened, line, titles, options):
    file, samples = opened(made.arduino(line, *titles), **options)
    assert_array_equal(samples, COUNTS)
    assert (file.info.rate_hz, list(roles(file))) == (100, ["ecg", "ppg"])


@pytest.mark.parametrize("row", [0, 50, 199])
@pytest.mark.parametrize("recase", [str.lower, str.title])
def test_a_row_with_its_labels_in_another_case_is_kept(opened, row, recase):
    lines = made.arduino("ECG:{a},PPG:{b}").splitlines()
    lines[row] = recase(lines[row])
    file, samples = opened(text(*lines), rate_hz=100)
    assert_array_equal(samples, COUNTS)
    assert (roles(file), file.warnings) == ({"ecg": "ECG", "ppg": "PPG"}, [])


def test_labels_that_differ_only_in_case_stay_apart(opened):
    _, samples = opened(made.arduino("v:{a},V:{b}"), rate_hz=100, ecg="1", ppg="2")
    assert_array_equal(samples, COUNTS)


@pytest.mark.parametrize(
    ("line", "stamp"), [("{a}", ""), ("ECG:{a}", ""), ("{at} -> {a}", "10:00:00.500 -> ")]
)
def test_a_message_is_no_sample_and_a_loose_lead_is_a_missing_one(opened, line, stamp):
    lines = made.arduino(line).splitlines()
    lines[50:51] = [f"{stamp}!", f"{stamp}Beat!"]
    file, samples = opened(text(*lines), rate_hz=100, ecg="2" if stamp else "1")
    assert_array_equal(samples[:, 0], np.where(np.arange(200) == 50, np.nan, COUNTS[:, 0]))
    assert "Beat!" in file.warnings[0]


@pytest.mark.parametrize(
    ("top", "row", "count"),
    [
        (["ecg,ppg", "200,200"], "{a},{b}", 1),
        (["ecg,ppg", "1772618400,1772618400", "250,250"], "{a},{b}", 2),
        (["time,ecg,ppg", "Gain,0.5,2"], "{t},{a},{b}", 1),
        (["time,ecg,ppg", "200,200,200"], "{t},{a},{b}", 1),
    ],
)
def test_numbers_in_an_unknown_header_are_asked_about(opened, top, row, count):
    content = text(*top, *(row.format(t=n / 100, a=a, b=b) for n, (a, b) in enumerate(WAVES)))
    with pytest.raises(AmbiguousInputError, match=f"--skip-rows {count}") as asked:
        opened(content, rate_hz=100)
    assert asked.value.option == "skip_rows"
    assert_array_equal(opened(content, rate_hz=100, skip_rows=count)[1], WAVES)


def test_a_wild_first_row_is_kept_if_told_or_if_its_time_fits(opened):
    rows = ["0,900", *(f"{n / 100},{a}" for n, a in enumerate(WAVES[:, 0], 1))]
    file, samples = opened(text("time,ecg", *rows))
    assert samples[0, 0] == 900 and "wildly unlike" in file.warnings[0]
    file, samples = opened(
        text("ecg", *(row.split(",")[1] for row in rows)), rate_hz=100, skip_rows=0
    )
    assert (samples[0, 0], file.warnings) == (900, [])
