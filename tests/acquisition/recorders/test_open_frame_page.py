"""The page that defines the open frame agrees with the decoder."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pulsebench.acquisition.recorders.open_frame import OpenFrameDecoder
from tests.emulators import wire

PAGE = (Path(__file__).parents[3] / "docs" / "open-frame.md").read_text("utf-8")
#: A board whose inputs read the time in ms, and which is held up once for 7 ms.
BOARD = """
#include <cstdint>
#include <cstdio>
uint32_t elapsedUs = 0;
enum { A0, A1 };
uint32_t micros() { return 0xFFF00000 + elapsedUs; }
int analogRead(int pin) { return (elapsedUs / 1000 + pin) % 1024; }
struct {
  void begin(long) {}
  void write(const uint8_t *bytes, int count) { while (count--) printf("%02x", *bytes++); }
} Serial;
void setup(), loop();
int main() {
  for (setup(); elapsedUs < 3000000; elapsedUs += elapsedUs == 1505000 ? 8000 : 100) loop();
}
"""


def test_the_example_frames():
    description, frame = re.findall(r"^    (version=.*|50 42 .*)$", PAGE, re.MULTILINE)
    decoder = OpenFrameDecoder()
    (run,) = decoder.feed(wire.open_frame(1, description.encode()) + bytes.fromhex(frame))
    assert (run.counter, run.samples.tolist()) == (7, [[2048, 1000], [2050, 1003]])
    assert decoder.layout.device == "Bench recorder"


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_reference_sketch(tmp_path):
    source, program = tmp_path / "sketch.cpp", tmp_path / "sketch"
    source.write_text(BOARD + re.search(r"```cpp\n(.*?)```", PAGE, re.DOTALL)[1])
    subprocess.run(["c++", "-Wall", "-Werror", source, "-o", program], check=True)
    runs = OpenFrameDecoder().feed(bytes.fromhex(subprocess.check_output([program], text=True)))
    assert [run.lost for run in runs] == [0, 7]
    for run in runs:
        index = run.counter + np.arange(len(run.samples))
        np.testing.assert_array_equal(run.samples, (index[:, None] + [0, 1]) % 1024)
    assert index[-1] > 2970
