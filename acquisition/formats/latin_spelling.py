"""Spells users' text for the headers and file names that are limited to ASCII."""

import hashlib
import re
import unicodedata

from pulsebench.acquisition.records import subject_key

#: Greek letters that stand for a unit, which they do unless they are part of a Greek word.
_UNIT_LETTER = re.compile(r"(?<![Α-ω])[μΩ](?![Α-ω])")
_UNIT_SPELLINGS = {"μ": "u", "Ω": "Ohm"}
#: With its digest, a code then fits a BIDS label and the patient field of an EDF file.
_MOST_CODE_LETTERS = 40


def plain_ascii(text: str) -> str:
    """Return text in printable ASCII, on one line: ``Дыхание`` becomes ``Dykhanie``."""
    if not text.isascii():
        from anyascii import anyascii

        text = unicodedata.normalize("NFKC", text).replace("°", "deg")
        text = anyascii(_UNIT_LETTER.sub(lambda letter: _UNIT_SPELLINGS[letter[0]], text))
    return " ".join("".join(c for c in text if " " <= c <= "~" or c.isspace()).split())


def latin_code(code: str) -> str:
    """Return a subject's code as it is if it is ASCII but for accents, and else spelled out.

    Different codes can sound alike (王 and 汪 are both ``Wang``), so a digest of the code follows.
    It keeps subjects apart even if they are exported one at a time.
    """
    if all(c.isascii() or unicodedata.combining(c) for c in unicodedata.normalize("NFKD", code)):
        return code
    letters = re.sub(r"[^A-Za-z0-9]+", "", plain_ascii(code))[:_MOST_CODE_LETTERS]
    digest = hashlib.sha256(subject_key(code).encode(errors="replace")).hexdigest()
    return f"{letters}x{digest[:6]}"
