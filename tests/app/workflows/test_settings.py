import json

import pytest

from pulsebench.app.folders import settings_folder
from pulsebench.app.workflows.settings import Settings


def test_two_windows_keep_each_others_changes_and_a_later_versions():
    first, second = Settings.load(), Settings.load()
    first.update(theme="light")
    path = settings_folder() / "settings.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "novel": 1}))
    second.update(recorder="bitalino:COM5")
    assert Settings.load() == Settings(theme="light", recorder="bitalino:COM5")
    assert json.loads(path.read_text())["novel"] == 1


@pytest.mark.parametrize("text", ["", "{", "[]", '{"theme": 3, "recent": [1]}'])
def test_unusable_settings_give_the_defaults(text):
    settings_folder().mkdir()
    (settings_folder() / "settings.json").write_text(text)
    assert Settings.load() == Settings()
