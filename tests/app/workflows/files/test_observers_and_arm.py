import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pandas as pd

from pulsebench.acquisition.formats.cuff_logs.reader import read_cuff_log
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.references import typed_reading
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.files.making import run
from tests.app.workflows.review.sessions import begin_session, make_session

MEASURED = Subject("S01", arm_circumference_cm=31.5, cuff_size="22–32 cm")


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        (subject,) = database.execute("SELECT value FROM meta WHERE key = 'subject'").fetchone()
        return database.execute("PRAGMA user_version").fetchone()[0], json.loads(subject)


def test_a_session_keeps_the_first_format_until_the_arm_is_described(tmp_path):
    path = make_session(tmp_path / "plain.pulse")
    with Session.open(path, writable=True) as session:
        Editor(session).describe_subject(Subject("S01", 40))
    assert stored(path)[0] == 1 and "cuff_size" not in stored(path)[1]
    with Session.open(path, writable=True) as session:
        Editor(session).describe_subject(replace(MEASURED, age_years=40))
    assert stored(path)[0] == stored(make_session(tmp_path / "arm.pulse", MEASURED))[0] == 2


def test_both_observers_and_the_arm_are_exported_in_the_last_columns(tmp_path):
    path, out = tmp_path / "s.pulse", tmp_path / "out"
    with begin_session(path, MEASURED) as session:
        session.add_reading(typed_reading("120/80 + 123/78", 140))
        session.finish()
        Editor(session).add_reading("130/84 + 132/84", 148)
    assert run("export", path, "--format", "bids", "--out", out) == 0
    (table,) = out.rglob("*_cuff.csv")
    cuff = pd.read_csv(table)
    assert list(cuff)[-5:-3] == ["simulated", "observer1_sbp"]
    assert cuff.iloc[3:, -4:].values.tolist() == [[120, 80, 123, 78], [130, 84, 132, 84]]
    assert cuff.iloc[:3, -4:].isna().all(axis=None)
    assert [reading.sbp for reading in read_cuff_log(table).readings][3:] == [121.5, 131]
    people = pd.read_csv(out / "participants.tsv", sep="\t")
    assert people.iloc[0, -2:].tolist() == [31.5, "22–32 cm"]
