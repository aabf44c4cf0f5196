from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench import resources
from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.protocol import parse_protocol, read_protocol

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
