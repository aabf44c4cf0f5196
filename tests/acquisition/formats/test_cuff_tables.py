import re
from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats.cuff_logs.reader import read_cuff_log
from pulsebench.acquisition.formats.options import CuffOptions
from pulsebench.acquisition.formats.tabular.small_table import read_table

MOMENTS = (datetime(2024, 3, 25, 12, 5), datetime(2024, 3, 25, 21, 45), datetime(2024, 3, 26, 0, 5))
EXPECTED = [(moment, 120 + i, 80 - i) for i, moment in enumerate(MOMENTS)]
AWP = """[PATIENTDATA]
Name=Jos\xe9 Doe
1=07E4090A131A00009900630073005B0001000000010
[ABPMDATA]
FileVersion_Main=2
1=07E4090A131A00009200630073005B0001000000010
C1=a comment
2=07E4090A132A0000000000000000000001000000010
3=07E409
"""


def log(tmp_path, header, row, encoding="utf-8", **options):
    lines = [header, *(row.format(t=t, s=s, d=d) for t, s, d in EXPECTED)]
    (tmp_path / "log.csv").write_text("\n".join(lines), encoding)
    return read_cuff_log(tmp_path / "log.csv", CuffOptions(**options))


def found(cuff_log):
    return [(reading.end, reading.sbp, reading.dbp) for reading in cuff_log.readings]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M", "%B %d %Y at %I:%M%p",
        "%a %d %b %Y %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%H:%M %d.%m.%Y", "%d. März %Y %Hh%M",
        "%Y年%m月%d日 %H:%M",
    ],
)  # fmt: skip
def test_every_spelling_of_a_time_gives_the_same(tmp_path, spelling):
    # Code by code, since strftime on Windows takes only what the system's code page can spell.
    when = re.sub(r"%\w", r"{t:\g<0>}", spelling)
    assert found(log(tmp_path, "When,SYS,DIA", when + ",{s},{d}")) == EXPECTED


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        (
            "Date,Time,Systolic (mmHg),Diastolic (mmHg)",
            "{t:%m/%d/%Y,%I:%M %p},{s},{d}",
            "utf-8-sig",
        ),
        (
            "Patient: Jo\nBorn;01.02.1960\n\n DIA ;sys;Datum;Uhrzeit",
            "{d},0;{s},0;{t:%d.%m.%Y;%H:%M}\n;;;",
            "utf-16",
        ),
        ("Дата;Время;САД;ДАД", "{t:%d.%m.%Y;%H:%M};{s};{d}", "cp1251"),
        ("Date of birth\tMeasurement date\tBP", "01/02/1960\t{t}\t{s} / {d} mmHg", "utf-8"),
        ("", "{t:%Y-%m-%d,%H:%M},{s}/{d}", "utf-8"),
        ("Day,Time,SYS,DIA", "{t:%d.%m.%Y,%H:%M},{s},{d}", "utf-8"),
        ("Time,SYS/DIA", "{t},{s}/{d}", "utf-8"),
        ("Time,Pulse pressure,Mean,SBP,DBP", "{t},40,93,{s} mmHg,{d} mmHg", "utf-8"),
    ],
)
def test_a_table_as_people_save_it_gives_the_same(tmp_path, header, row, encoding):
    cuff_log = log(tmp_path, header, row, encoding)
    assert (found(cuff_log), cuff_log.skipped) == (EXPECTED, ())
    assert not any(reading.pulse_bpm for reading in cuff_log.readings)


def test_a_workbook_with_typed_cells_and_a_date_for_each_day(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Holter report"],
        ["Date", "Time", "SYS", "DIA"],
        [date(2024, 3, 25), time(12, 5), 120, 80],
        [None, time(21, 45), 121, 79],
        [45377, 5 / 1440, "122", 78],
    ):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert found(read_cuff_log(tmp_path / "log.xlsx")) == EXPECTED


def test_zones_kilopascals_and_seconds(tmp_path):
    (tmp_path / "a.csv").write_text("time,SYS (kPa),DIA (kPa)\n2024-03-25T13:05+01:00,16,10.7\n")
    assert found(read_cuff_log(tmp_path / "a.csv")) == [(MOMENTS[0].replace(tzinfo=UTC), 120, 80.3)]
    (tmp_path / "a.csv").write_text("start_s;end_s;sbp;dbp\n1,5;31,5;120;80\n")
    (reading,) = read_cuff_log(tmp_path / "a.csv").readings
    assert (reading.start, reading.end) == (1.5, 31.5)


def test_failed_and_impossible_rows_are_listed(tmp_path):
    rows = ["10,120,80", "20,Err,", "30,0,0", "40,80,120", "soon,120,80", "60,400,80"]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,sbp,dbp", *rows]))
    cuff_log = read_cuff_log(tmp_path / "a.csv")
    assert found(cuff_log) == [(10, 120, 80)]
    assert [line for line, _ in cuff_log.skipped] == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("header", "row", "option", "answer"),
    [
        ("Time,SYS,DIA", "03/04/2024 {t:%H:%M},{s},{d}", "date_order", {"date_order": "dmy"}),
        ("Time,SYS,DIA", "{s},{s},{d}", "time_unit", {"time_unit": "min"}),
        ("Time,High,Low", "{t},{s},{d}", "sbp", {"columns": {"sbp": "high", "dbp": "3"}}),
        ("Time,SYS,SYS,DIA", "{t},99,{s},{d}", "sbp", {"columns": {"sbp": "3"}}),
    ],
)
def test_what_is_ambiguous_is_asked_and_can_be_answered(tmp_path, header, row, option, answer):
    with pytest.raises(AmbiguousInputError) as asked:
        log(tmp_path, header, row)
    assert asked.value.option == option
    assert [r.sbp for r in log(tmp_path, header, row, **answer).readings] == [120, 121, 122]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_awp_gives_its_readings_and_nothing_personal(tmp_path, encoding):
    (tmp_path / "a.AWP").write_text(AWP, encoding)
    cuff_log = read_cuff_log(tmp_path / "a.AWP")
    assert found(cuff_log) == [(datetime(2020, 9, 10, 19, 26), 146, 99)]
    assert (cuff_log.readings[0].map, cuff_log.readings[0].pulse_bpm) == (115, 91)
    assert [line for line, _ in cuff_log.skipped] == [8, 9]
    assert "Doe" not in repr(cuff_log)


def test_an_open_quotation_swallows_no_rows(tmp_path):
    (tmp_path / "a.csv").write_text('time_s,sbp,dbp,note\n10,120,80,"loose\n20,121,81,\n')
    with pytest.raises(FormatError, match="quotation"):
        read_cuff_log(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("end", "count", "warned"),
    [('"101";"  ', 2, False), ('"101";"slept\n', 2, True), ('"10', 1, True)],
)
def test_a_last_cell_that_is_never_closed_costs_only_itself(tmp_path, end, count, warned):
    (tmp_path / "a.csv").write_text(f'time_s;sbp;dbp;note\n"10";"120";"80";""\n"20";"151";{end}')
    log = read_cuff_log(tmp_path / "a.csv")
    assert [(r.sbp, r.dbp) for r in log.readings] == [(120, 80), (151, 101)][:count]
    assert any("quotation" in warning for warning in log.warnings) == warned


def test_a_foreign_awp_is_refused(tmp_path):
    (tmp_path / "a.awp").write_text("[Settings]\n1=2\n")
    with pytest.raises(FormatError, match="no Contec"):
        read_cuff_log(tmp_path / "a.awp")


def test_a_small_table_is_found_below_its_title(tmp_path):
    (tmp_path / "m.csv").write_text('My study, 2024\n\n Path ;SUBJECT;fold\n"a;b.hea";007\n;;\n')
    table = read_table(tmp_path / "m.csv", ("path", "subject"))
    assert (table.rows, table.lines) == ((("a;b.hea", "007", ""),), (4,))
    assert (table.column("subject"), table.column("age")) == (1, None)
    with pytest.raises(FormatError, match="needs the columns path, age"):
        read_table(tmp_path / "m.csv", ("path", "age"))
