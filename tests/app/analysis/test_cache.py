import os
import sys
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis import cache
from pulsebench.app.analysis.cache import CachedResult, CacheKey, ResultCache, trim_cache
from tests.app.workflows.review.sessions import make_session

ROWS = np.array([(1.0, 7), (2.0, 8)], [("time_s", "f8"), ("value", "i8")])
RESULT = CachedResult({"rows": ROWS, "none": ROWS[:0]}, {"note": [1, None]})
KEY = CacheKey("beats", "slot", (1, 2))


@pytest.fixture(params=["session", "folder"])
def kept(request, tmp_path):
    with Session.open(make_session(tmp_path / "a.pulse"), writable=request.param == "session") as s:
        yield ResultCache(s, "digest")


def test_a_result_is_found_by_its_inputs_until_another_takes_its_slot(kept):
    other = CacheKey("beats", "slot", (1, 3))
    kept.keep(KEY, RESULT)
    found = kept.find(KEY)
    assert found.tables["rows"].tolist() == ROWS.tolist()
    assert (len(found.tables["none"]), found.details["note"]) == (0, [1, None])
    assert kept.find(other) is None
    kept.keep(other, RESULT)
    assert (kept.find(KEY), bool(kept.find(other))) == (None, True)


def test_other_code_finds_nothing(kept, monkeypatch):
    kept.keep(KEY, RESULT)
    monkeypatch.setattr(cache, "code_digest", lambda: "a later version")
    assert kept.find(replace(KEY)) is None


@pytest.mark.parametrize("length", [0, 10, 300])
def test_a_cut_file_counts_as_none(home, length):
    ResultCache(None, "digest").keep(KEY, RESULT)
    (path,) = home.rglob("*.npz")
    path.write_bytes(path.read_bytes()[:length])
    assert ResultCache(None, "digest").find(KEY) is None


def test_trimming_drops_what_was_used_longest_ago(home, monkeypatch):
    for name in ("used", "unused"):
        ResultCache(None, name).keep(KEY, RESULT)
    for path in home.rglob("*.npz"):
        os.utime(path, (1e9, 1e9))
    ResultCache(None, "used").find(KEY)
    monkeypatch.setattr(cache, "_MOST_FOLDER_BYTES", path.stat().st_size)
    trim_cache()
    assert [path.parent.name for path in home.rglob("*.npz")] == ["used"]


def test_the_code_digest_follows_the_source_or_in_a_bundle_the_executable(tmp_path, monkeypatch):
    file = tmp_path / "signal.py"
    monkeypatch.setattr(cache.models, "__file__", str(tmp_path / "__init__.py"))
    monkeypatch.setattr(sys, "executable", str(file))
    for frozen in (False, True):
        monkeypatch.setattr(sys, "frozen", frozen, raising=False)
        digests = set()
        for text in ("x = 1", "x = 22"):
            file.write_text(text)
            digests.add(cache.code_digest.__wrapped__())
        assert len(digests) == 2
