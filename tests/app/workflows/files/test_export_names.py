"""Subject codes and channel names that are not ASCII, in every export."""

import json

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.latin_spelling import latin_code, plain_ascii
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.workflows.files.export.request import ExportRequest
from pulsebench.app.workflows.files.export.run import export

#: They sound alike, or differ only far from their start.
CODES = ("王", "汪", "Wang", "Испытуемый номер 001", "Испытуемый номер 002")
NAMES = ("Дыхание грудное слева", "Дыхание грудное справа", "呼吸", "x;=4+4\0")


def make(path, code):
    channels = (Channel("ЭКГ", Role.ECG, "мВ"), *(Channel(name, Role.OTHER) for name in NAMES))
    with Session.create(path, StreamInfo(100, channels, ""), Subject(code), None) as session:
        session.append(0, np.arange(500.0).reshape(100, 5))
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    for code in CODES:
        make(folder / f"{code}_2024-03-04.pulse", code)
    return folder


def edf_header(out, session):
    file = edfio.read_edf(out / f"{session}.edf")
    return file.patient.code, file.labels


def wfdb_header(out, session):
    header = wfdb.rdheader(str(out / session))
    (code,) = (line[9:] for line in header.comments if line.startswith("Subject: "))
    return code, header.sig_name


@pytest.mark.parametrize("shift_days", [0, 100])
@pytest.mark.parametrize(("kind", "header"), [("edf", edf_header), ("wfdb", wfdb_header)])
def test_the_table_leads_from_each_header_to_the_originals(
    study, tmp_path, kind, header, shift_days
):
    exported = export(study, tmp_path, ExportRequest(kind, shift_days=shift_days))
    assert sum("names.csv" in warning for warning in exported.warnings) == 1
    assert ("2024" in (tmp_path / "names.csv").read_text("utf-8")) == (not shift_days)
    table, codes = pd.read_csv(tmp_path / "names.csv"), {}
    for session, rows in table[table["kind"] != "session"].groupby("session"):
        originals = dict(zip(rows["exported"], rows["original"], strict=True))
        code, labels = header(tmp_path, session)
        codes[code] = originals.get(code, code)
        assert [originals[label] for label in labels[:4]] == ["ЭКГ", *NAMES[:3]]
    assert sorted(codes.values()) == sorted(CODES)


def test_one_edf_has_its_table_beside_it_or_does_not_appear(study, tmp_path):
    session = study / "王_2024-03-04.pulse"
    export(session, tmp_path / "a.edf", ExportRequest("edf"))
    assert list(pd.read_csv(tmp_path / "a.edf.names.csv")["original"]) == ["王", "ЭКГ", *NAMES[:3]]
    (tmp_path / "a.edf").unlink()
    with pytest.raises(FormatError, match="already exists"):
        export(session, tmp_path / "a.edf", ExportRequest("edf"))
    assert [path.name for path in tmp_path.iterdir()] == ["a.edf.names.csv"]


def test_bids_gives_a_subject_the_same_label_alone_as_in_a_study(study, tmp_path):
    export(study, tmp_path / "all", ExportRequest("bids"))
    table = pd.read_csv(tmp_path / "all/participants.tsv", sep="\t")
    labels = dict(zip(table["code"], table["participant_id"], strict=True))
    assert len({labels[code] for code in CODES}) == len(CODES) and labels["Wang"] == "sub-Wang"
    exported = export(study / "汪_2024-03-04.pulse", tmp_path / "one", ExportRequest("bids"))
    assert any(labels["汪"] in warning for warning in exported.warnings)
    (sidecar,) = (tmp_path / "one" / labels["汪"]).rglob("*_physio.json")
    assert json.loads(sidecar.read_text())["Columns"][1:4] == list(NAMES[:3])


def test_csv_and_hdf5_keep_the_text_itself(study, tmp_path):
    for kind in ("csv", "hdf5"):
        export(study, tmp_path / kind, ExportRequest(kind))
        assert "汪_2024-03-04" in set(pd.read_csv(tmp_path / kind / "names.csv")["original"])
    manifest = pd.read_csv(tmp_path / "csv/manifest.csv")
    assert sorted(manifest["subject"]) == sorted(CODES)
    with open_signals(tmp_path / "csv" / manifest["path"][0]) as file:
        assert [channel.name for channel in file.info.channels][1:] == [*NAMES[:3], "x,=4+4"]
        assert file.info.channels[0].unit == "мВ"
    with h5py.File(tmp_path / "hdf5/windows.h5") as file:
        assert set(file["subject"].asstr()) == set(CODES)


def test_units_and_words_are_spelled_as_people_would():
    texts = ("µV", "kΩ", "°C", "мВ", "Müller", "Σήμα", "a\0\tb")
    assert list(map(plain_ascii, texts)) == ["uV", "kOhm", "degC", "mV", "Muller", "Sima", "a b"]
    assert (latin_code("Müller 1"), latin_code("Иван")) == ("Müller 1", "Ivanx74f46a")
