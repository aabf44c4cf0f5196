"""Small made-up files in the binary formats, for the tests and the fuzzing."""

import struct

#: A rhythm note at 0, two beats, a long step, a ventricular beat and a comment.
ANNOTATIONS = (
    struct.pack("<HH2s", 28 << 10, 63 << 10 | 2, b"(N")
    + struct.pack("<6H", 1 << 10 | 50, 1 << 10 | 50, 59 << 10, 0, 100, 5 << 10 | 50)
    + struct.pack("<HH6sH", 22 << 10 | 50, 63 << 10 | 5, b"cough", 0)
)
