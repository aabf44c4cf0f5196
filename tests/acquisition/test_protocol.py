from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench import resources
from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.protocol import parse_protocol, read_protocol
from pulsebench.acquisition.protocol_text import ProtocolText

TEXT = """[protocol]
name = Grip at 30% – größer

[Rest]
duration = 1,5 min
prompt = Relax;
  breathe.
cuff at = 0, 45 s  # early

[Grip]
  Duration = "3:00"
  Cuff_Every = 1 min 30 s
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = TEXT.rstrip()
    (tmp_path / "p.ini").write_text(text, encoding, newline="\r\n")
    protocol = read_protocol(tmp_path / "p.ini")
    assert protocol.name == "Grip at 30% – größer"
    assert [(s.label, s.prompt, s.end_s) for s in protocol.steps] == [
        ("Rest", "Relax; breathe.", 90),
        ("Grip", "", 270),
    ]
    assert protocol.readings_s == (0, 45, 90, 180)


@pytest.mark.parametrize(
    ("name", "minutes", "readings"),
    [
        ("seated-40-min", 40, 40),
        ("rest-and-three-readings", 10, 3),
        ("handgrip-or-exercise", 14, 7),
    ],
)
def test_the_shipped_protocols(name, minutes, readings):
    protocol = read_protocol(resources.FOLDER / "protocols" / f"{name}.ini")
    assert (protocol.duration_s / 60, len(protocol.readings_s)) == (minutes, readings)


@pytest.mark.parametrize("path", sorted(resources.FOLDER.glob("protocols/*")), ids=lambda p: p.stem)
def test_a_shipped_reading_has_time_to_end_within_its_step(path):
    protocol = read_protocol(path)
    assert all(time_s + 45 <= step.end_s for step in protocol.steps for time_s in step.readings_s)
    assert ("format = 2" in protocol.text) == any(step.waits for step in protocol.steps)
    assert ProtocolText(protocol.text).text == protocol.text


def test_editing_changes_one_value_and_keeps_every_comment():
    edited = ProtocolText("# Top\n" + TEXT.replace("[Grip]", "; Left hand\n[Grip]"))
    rest, grip = edited.steps
    assert (rest.get("prompt"), grip.get("cuff every")) == ("Relax; breathe.", "1 min 30 s")
    rest.set("cuff at", "10 s")
    rest.set("prompt", "Use cuff # 2")
    grip.set("cuff every", "")
    edited.set_waits(1, True)
    edited.swap(0, 1)
    edited.rename(0, "rest")
    assert edited.text.split("\n\n")[:3] == [
        "# Top\n[protocol]\nname = Grip at 30% – größer\nformat = 2",
        '; Left hand\n[rest 2]\n  Duration = "3:00"\nwait = yes',
        "[Rest]\nduration = 1,5 min\nprompt = Use cuff #2\ncuff at = 10 s  # early",
    ]


@given(st.text(st.characters(exclude_categories=["Cs"]) | st.sampled_from('[]#;=" '), max_size=12))
def test_the_table_shows_what_the_reader_takes_whatever_is_typed(typed):
    edited = ProtocolText(TEXT)
    edited.rename(edited.add(0), typed)
    edited.steps[1].set("prompt", typed)
    shown = [(step.label, step.get("prompt")) for step in edited.steps]
    assert [(s.label, s.prompt) for s in parse_protocol(edited.text, "p").steps] == shown


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no steps"),
        ("duration = 5 min", "line 1"),
        ("[A]\nprompt = Sit", "no duration"),
        ("[A]\nduration = 5", "'5' is no time"),
        ("[A]\nduration = 5 min\ncuf at = 1 min", "'cuf at'"),
        ("[A]\nduration = 5 min\ncuff at = 6 min", "not inside"),
        ("[A]\nduration = 5 min\ncuff every = 10 s", "at least 45"),
        (
            "[A]\nduration = 1 min\ncuff at = 50 s\n[B]\nduration = 1 min\ncuff at = 0 s",
            "Leave the",
        ),
        ("[A]\nduration = 1 min\n[A]\nduration = 1 min", r"\[A 2\]"),
        ("[A]\nwait = perhaps", "yes or no"),
        ("[A]\nwait = no", "no duration"),
        ("[A]\nwait = yes\ncuff every = 1 min", "need a duration"),
        ("[protocol]\nformat = 3", "Update"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(FormatError, match=cause):
        parse_protocol(text, "p")


@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text(max_size=6))
def test_a_mangled_protocol_is_sound_or_refused(place, cut, text):
    with suppress(FormatError):
        protocol = parse_protocol(TEXT[:place] + text + TEXT[place + cut :], "p")
        assert all(0 <= time_s < protocol.duration_s for time_s in protocol.readings_s)
