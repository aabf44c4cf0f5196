import sys

from pulsebench.app.analysis import code_key


def test_the_code_key_follows_imports(tmp_path, monkeypatch):
    (tmp_path / "models").mkdir()
    monkeypatch.setattr(code_key.models, "__file__", str(tmp_path / "models" / "__init__.py"))
    (tmp_path / "models" / "a.py").write_text("def f():\n    from pulsebench.models import b\n")

    def key(source):
        (tmp_path / "models" / "b.py").write_text(source)
        return code_key.code_key.__wrapped__("pulsebench.models.a")

    assert key("x = 1") == key("x = 1") != key("x = 2")


def test_in_a_bundle_the_code_key_follows_the_executable(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "app"))
    keys = set()
    for build in (b"one", b"another"):
        (tmp_path / "app").write_bytes(build)
        keys.add(code_key.code_key.__wrapped__("pulsebench.models.errors"))
    assert len(keys) == 2
