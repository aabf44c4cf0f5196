import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import limits, text
from tests.acquisition.formats.reading import read, roles

COUNT = 300
START = datetime(2024, 3, 25, 23, 59, 59)
_random = np.random.default_rng(0)
SAMPLES = np.column_stack([_random.normal(size=COUNT).round(3), _random.integers(900, 2500, COUNT)])


def table(header="time_s,ecg,ppg", time=lambda t: f"{t:.3f}", row="{},{},{:.0f}"):
    rows = (row.format(time(i / 125), *values) for i, values in enumerate(SAMPLES.tolist()))
    return "\n".join([header, *rows]) + "\n"


def clock(spelled):
    return lambda t: spelled(START + timedelta(seconds=t))


def european(content):
    return content.replace(",", ";").replace(".", ",")


CLEAN = table()
AS_PEOPLE_SAVE_IT = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Western code page": table("Zeit [s],EKG (µV),PPG").encode("cp1252"),
    "Cyrillic code page": european(table("Время (с),ЭКГ,ФПГ")).encode("cp1251"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "NULs of a memory card": CLEAN + "\0" * 500,
    "decimal commas": european(CLEAN),
    "decimal commas and tabs": european(CLEAN).replace(";", "\t"),
    "quoted decimal commas": table(row='"{}";"{}";"{:.0f}"').replace(".", ",").replace(";", ","),
    "thousands": european(table(row="{},{},{:_.0f}")).replace("_", ".").replace("time.s", "time_s"),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned with spaces": table("  time_s   ecg   ppg", row="{:>9} {:>8} {:>6.0f}"),
    "padded header": table(" TIME (S) , Ecg ,  PLETH "),
    "title rows": "Bench 2, run 3\nSubject,12\nDate,2024-03-25\n,,\n\n" + CLEAN,
    "comments": "# made by a logger\n# " + CLEAN,
    "row of units": table("'Elapsed time','II','PLETH'\n'seconds','mV','NU'"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n", 40),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("\n1.000,", "\ntime_s,ecg,ppg\n1.000,"),
    "totals": CLEAN + "Total,12.5,99999\n",
    "column of notes": table("time_s,ecg,ppg,note", row="{},{},{:.0f},sitting"),
    "milliseconds": table("time_ms,ecg,ppg", lambda t: round(t * 1000) + 5000),
    "milliseconds, unsaid": table("time,ecg,ppg", lambda t: round(t * 1000)),
    "microseconds that wrap": table("micros,ecg,ppg", lambda t: (round(t * 1e6) - 900_000) % 2**32),
    "ISO stamps": table("Timestamp,ecg,ppg", clock(datetime.isoformat)),
    "time of day over midnight": table("Time,ecg,ppg", clock(lambda t: f"{t:%H:%M:%S.%f}")),
    "12-hour stamps": table("Time,ecg,ppg", clock(lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}")),
    "date beside time": table("Date,Time,ecg,ppg", clock(lambda t: f"{t:%d.%m.%Y,%H:%M:%S.%f}")),
    "minutes and seconds": table("Time,ecg,ppg", lambda t: f"0:{t:06.3f}"),
}


@pytest.fixture
def save(tmp_path):
    def saved(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_a_table_as_people_save_it_reads_as_the_clean_one(save, form):
    file, samples = read(save(AS_PEOPLE_SAVE_IT[form]))
    assert file.info.rate_hz == 125
    assert list(roles(file)) == ["ecg", "ppg"]
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("form", ["CR LF", "UTF-16", "title rows", "totals", "12-hour stamps"])
def test_the_size_of_blocks_changes_nothing(save, monkeypatch, form):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 101)
    np.testing.assert_array_equal(read(save(AS_PEOPLE_SAVE_IT[form]))[1], SAMPLES)


@pytest.mark.parametrize("form", ["ISO stamps", "12-hour stamps", "date beside time"])
def test_clock_stamps_give_the_start(save, form):
    assert read(save(AS_PEOPLE_SAVE_IT[form]))[0].started_at == START


def test_unix_times_give_the_start(save):
    file, _ = read(save(table("timestamp,ecg,ppg", lambda t: round(1.7e12 + t * 1000))))
    assert (file.info.rate_hz, file.started_at) == (125, datetime.fromtimestamp(1.7e9, UTC))


def test_a_workbook_reads_as_the_clean_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Signals")
    sheet.append([])
    sheet.append([None, "Time", "ECG", "PPG"])
    for i, values in enumerate(SAMPLES.tolist()):
        sheet.append([None, START + timedelta(milliseconds=8 * i), *values])
    book.save(tmp_path / "book.xlsx")
    file, samples = read(tmp_path / "book.xlsx")
    assert (file.info.rate_hz, file.started_at) == (125, START)
    assert "'Signals'" in file.warnings[0]
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("joint", ["\t", ",", ";", " ", "\n"])
def test_bare_numbers_need_a_rate_and_a_role(save, joint):
    path = save(joint.join(map(str, SAMPLES[:, 1])) + joint)
    for options, question in (({}, "rate_hz"), ({"rate_hz": 1000}, "ecg")):
        with pytest.raises(AmbiguousInputError) as asked:
            read(path, **options)
        assert asked.value.option == question
    np.testing.assert_array_equal(read(path, rate_hz=1000, ppg="1")[1], SAMPLES[:, 1:])


def test_signals_may_lie_in_named_rows(save):
    rows = (
        ",".join([name, *map(str, values)])
        for name, values in zip(("ECG", "PPG"), SAMPLES.T, strict=True)
    )
    np.testing.assert_array_equal(read(save("\n".join(rows)), rate_hz=125)[1], SAMPLES)


def test_one_column_with_decimal_commas_is_one_signal(save):
    content = "ECG\n" + "\n".join(map(str, SAMPLES[:, 0])).replace(".", ",")
    np.testing.assert_array_equal(read(save(content), rate_hz=125)[1], SAMPLES[:, :1])


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "oops"])
@pytest.mark.parametrize("row", [0, 150])
def test_a_missing_cell_shifts_nothing(save, cell, row):
    lines = table("ecg,ppg", row="{1},{2}").splitlines()
    lines[row + 1] = f"{cell},{SAMPLES[row, 1]}"
    expected = SAMPLES.copy()
    expected[row, 0] = np.nan
    file, samples = read(save("\n".join(lines)), rate_hz=125)
    np.testing.assert_array_equal(samples, expected)
    assert bool(file.warnings) == (cell == "oops")


def test_without_times_a_run_of_empty_rows_is_a_gap_and_a_lone_one_is_not(save):
    lines = table("ecg,ppg", row="{1},{2}").splitlines()
    lines[101:121] = [","] * 20
    lines.insert(50, ",")
    expected = SAMPLES.copy()
    expected[100:120] = np.nan
    file, samples = read(save("\n".join([*lines, *[","] * 9])), rate_hz=125)
    np.testing.assert_array_equal(samples, expected)
    assert "20 in runs" in file.warnings[0]


@pytest.mark.parametrize("header", [",ecg,ppg", "ecg,ppg", "Sample #,ecg,ppg"])
def test_row_numbers_are_no_signal(save, header):
    content = table(header, lambda t: round(t * 125) + 1)
    np.testing.assert_array_equal(read(save(content), rate_hz=125)[1], SAMPLES)


def test_two_rows_run_together_give_no_false_sample(save):
    file, samples = read(save(CLEAN.replace("\n1.000,", "1.000,")))
    expected = SAMPLES.copy()
    expected[124:126] = np.nan
    np.testing.assert_array_equal(samples, expected)
    assert "line 126" in file.warnings[0]


@pytest.mark.parametrize("lost", [3, 4, 6, 9, 15])
def test_a_truncated_table_gives_its_whole_rows_and_a_warning(save, lost):
    file, samples = read(save(CLEAN[:-lost]))
    np.testing.assert_array_equal(samples, SAMPLES[:-1])
    assert "cut short" in file.warnings[0]


def test_columns_are_chosen_by_name_or_by_their_number_in_the_file(save):
    path = save(table("time_s,A1,A2"))
    assert roles(read(path, ecg="3", ppg=" a1")[0]) == {"ppg": "A1", "ecg": "A2"}
    assert roles(read(save(CLEAN), ecg="none")[0]) == {"ppg": "ppg"}


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("t,V5,MLII", {"ecg": "MLII"}),
        ("t,Filtered ECG,Raw ECG", {"ecg": "Raw ECG"}),
        ("t,Red Count,IR Count", {"ppg": "IR Count"}),
        ("t,ppg2,ppg1", {"ppg2": "ppg2", "ppg": "ppg1"}),
        ("t,ECG rate,ART", {"abp": "ART"}),
    ],
)
def test_usual_names_need_no_flag(save, header, expected):
    assert roles(read(save(table(header)))[0]) == expected


@pytest.mark.parametrize(
    ("content", "options", "option", "answer"),
    [
        (table("time_s,a,b"), {}, "ecg", {"ecg": "a"}),
        (table("time_s,ECG,ecg"), {}, "ecg", {"ecg": "2"}),
        (CLEAN, {"ppg": "finger"}, "ppg", {"ppg": "3"}),
        (CLEAN, {"ecg": "2", "ppg": "2"}, "ppg", {"ppg": "3"}),
        (table("time,ecg,ppg", lambda t: round(t * 125)), {}, "time_unit", {"time_unit": "ms"}),
        (table("time,ecg,ppg", lambda t: round(t * 125)), {}, "time_unit", {"rate_hz": 125}),
        (table(time=lambda t: 9 - t), {}, "time", {"time": "none", "rate_hz": 125}),
        (table(time=lambda t: 0), {}, "rate_hz", {"rate_hz": 125}),
        (
            table("Time,ecg,ppg", lambda t: f"03/04/2024 10:00:{t:06.3f}"),
            {},
            "date_order",
            {"date_order": "mdy"},
        ),
        (table("ppg\tx", row="{2:,.0f}\t0"), {"rate_hz": 125}, "decimal", {"decimal": "point"}),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_is_asked_and_can_be_answered(save, content, options, option, answer):
    with pytest.raises(AmbiguousInputError, match="--") as asked:
        read(save(content), **options)
    assert asked.value.option == option
    samples = read(save(content), **options | answer)[1]
    assert any(np.array_equal(column, SAMPLES[:, 1]) for column in samples.T)


def test_a_rate_in_a_title_is_used_and_said(save):
    file, _ = read(save("Sampling rate: 250 Hz\n" + table("ecg,ppg", row="{1},{2}")))
    assert file.info.rate_hz == 250
    assert "title" in file.warnings[0]


def test_opensignals_gives_sensors_limits_start_and_lost_frames(save):
    header = (
        '# OpenSignals Text File Format. Version 1\n# {"mac": {"sensor": ["ECGBIT", "BVP"], '
        '"column": ["nSeq", "I1", "A1", "A2"], "resolution": [4, 1, 10, 6], "sampling rate": 100, '
        '"date": "2024-3-5", "time": "9:03:05.5"}}\n# EndOfHeader\n'
    )
    rows = "".join(f"{i % 16}\t0\t{i}\t{i % 60}\t\n" for i in range(100) if not 30 <= i < 35)
    file, samples = read(save(header + rows, "rec.txt"))
    assert roles(file) == {"ecg": "A1", "ppg": "A2"}
    assert [channel.high for channel in file.info.channels] == [None, 1023, 63]
    assert file.started_at == datetime(2024, 3, 5, 9, 3, 5, 500_000)
    np.testing.assert_array_equal(
        samples[:, 1], [np.nan if 30 <= i < 35 else i for i in range(100)]
    )


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "is empty"),
        ("time_s,ecg\n", {}, "no rows of numbers"),
        (np.random.default_rng(0).bytes(5000), {}, "not text"),
        (b"PK\x03\x04 no archive", {}, "no workbook"),
        (b"SQLite format 3\0" + bytes(99), {}, "session"),
        (CLEAN, {"rate_hz": 0}, "limits"),
        (CLEAN, {"rate_hz": float("nan")}, "limits"),
        (CLEAN, {"encoding": "klingon"}, "no text encoding"),
        (CLEAN + "9e9,1,1\n", {}, "limits"),
        (("1," * (limits.MAX_CHANNELS + 1) + "\n") * 30, {"rate_hz": 9}, "channels"),
    ],
    ids=range(10),
)
def test_bad_files_are_refused_with_their_cause(save, content, options, cause):
    with pytest.raises(FormatError, match=cause):
        read(save(content), **options)


def test_text_in_one_column_up_to_the_end_does_not_cost_the_other_signals(tmp_path):
    rows = [f"{i / 100},{i % 77 if i < 6000 else 'OFF'},{i % 91}" for i in range(9000)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,ecg,ppg", *rows, ""]))
    file, samples = read(tmp_path / "a.csv")
    np.testing.assert_array_equal(samples[:, 1], np.arange(9000) % 91)
    np.testing.assert_array_equal(np.isnan(samples[:, 0]), np.arange(9000) >= 6000)
    assert "3,000 of the rows held text" in file.warnings[0]
