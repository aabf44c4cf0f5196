import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = os.environ.get("PULSEBENCH_TEST_PLATFORM", "offscreen")

# Recordings, in child processes too, neither keep this computer awake nor call its session bus.
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"

# liblsl listens on every interface, so only a child in a network namespace of its own may load it.
sys.modules["pylsl"] = None

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings; tests that need it are skipped without it."""
    folder = os.environ.get("PULSEBENCH_DATA")
    if not folder:
        pytest.skip("PULSEBENCH_DATA is not set")
    assert Path(folder).is_dir(), f"PULSEBENCH_DATA is {folder}, which is no folder"
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keep settings, logs, caches and the default study out of the user's own folders."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("PULSEBENCH_HOME", str(folder))
    return folder
