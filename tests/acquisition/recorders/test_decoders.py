"""The pure decoders: the protocols' example frames, and properties under damage."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.acquisition.recorders.bitalino_frames import BitalinoDecoder
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.open_frame import OpenFrameDecoder
from pulsebench.acquisition.recorders.protocentral import MODELS, ProtocentralDecoder
from pulsebench.acquisition.recorders.text_lines import TextDecoder
from pulsebench.acquisition.stream import Role
from tests.emulators import wire

BOARDS = {model.name: model for model in MODELS}
INDEX = np.arange(120)
WAVES = np.round(500 + 300 * np.sin(INDEX[:, None] / [40, 55, 70]))


def bitalino(inputs):
    return BitalinoDecoder(SignalLayout("", (), 1000), range(inputs))


def make(kind):
    """Return a decoder, the packets of `WAVES` one by one, and the rows that they hold."""
    if kind == "bitalino":
        return bitalino(2), [wire.bitalino(WAVES[[i], :2], i) for i in INDEX], WAVES[:, :2]
    if kind == "text":
        return TextDecoder({}), [wire.text(WAVES[[i]]) for i in INDEX], WAVES[:, :2]
    if kind == "pulsebench":
        packets = [wire.open_samples(WAVES[[i]], 2**32 - 50 + i) for i in INDEX.tolist()]
        return OpenFrameDecoder(), [wire.open_description() + packets[0], *packets[1:]], WAVES
    return ProtocentralDecoder(BOARDS[kind]), [wire.protocentral(kind, [r]) for r in WAVES], WAVES


def decode(decoder, data, sizes=(1 << 20,)):
    """Return the samples, with a row of NaN for each that the decoder says is lost."""
    runs, place = [], 0
    for size in itertools.cycle(sizes):
        if place >= len(data):
            break
        runs += decoder.feed(data[place : place + size])
        place += size
    parts = []
    for run in runs + decoder.flush():
        parts += [np.full((run.lost, run.samples.shape[1]), np.nan), run.samples]
    return np.vstack(parts) if parts else np.empty((0, 0))


def assert_true_or_missing(samples, rows, most_missing):
    missing = np.isnan(samples[:, 0])
    assert samples.shape == rows.shape
    np.testing.assert_array_equal(samples[~missing], rows[~missing])
    assert missing.sum() <= most_missing


KINDS = pytest.mark.parametrize("kind", ["bitalino", *BOARDS, "text", "pulsebench"])
SIZES = st.lists(st.integers(1, 90), min_size=1, max_size=6)
PLACES = st.integers(20, 90)
STRAY = st.binary(min_size=1, max_size=12)


def unprintable(stray):
    """A stray digit in a line of text is a different number, which nothing can tell."""
    return bytes(byte | 0x80 for byte in stray)


@KINDS
@given(sizes=SIZES)
def test_splitting_changes_nothing(kind, sizes):
    decoder, packets, rows = make(kind)
    np.testing.assert_array_equal(decode(decoder, b"".join(packets), sizes), rows)


@KINDS
@given(stray=STRAY, place=PLACES, sizes=SIZES)
def test_stray_bytes_between_packets_shift_nothing(kind, stray, place, sizes):
    decoder, packets, rows = make(kind)
    packets.insert(place, unprintable(stray) if kind == "text" else stray)
    assert_true_or_missing(decode(decoder, b"".join(packets), sizes), rows, kind == "bitalino")


@KINDS
@given(stray=STRAY, place=PLACES, cut=st.integers(1, 28), sizes=SIZES)
def test_stray_bytes_inside_a_packet_yield_no_false_sample(kind, stray, place, cut, sizes):
    decoder, packets, rows = make(kind)
    cut = 1 + cut % (len(packets[place]) - 1)
    stray = unprintable(stray) if kind == "text" else stray
    packets[place] = packets[place][:cut] + stray + packets[place][cut:]
    assert_true_or_missing(decode(decoder, b"".join(packets), sizes), rows, 2)


@pytest.mark.parametrize("kind", ["bitalino", *BOARDS, "pulsebench"])
def test_any_one_missing_byte_costs_its_packet_and_shifts_nothing(kind):
    for place, cut in itertools.product(range(30, 46), range(len(make(kind)[1][1]))):
        decoder, packets, rows = make(kind)
        packets[place] = packets[place][:cut] + packets[place][cut + 1 :]
        most_missing = 2 if kind == "bitalino" else 1
        assert_true_or_missing(decode(decoder, b"".join(packets)), rows, most_missing)


@pytest.mark.parametrize("kind", ["bitalino", "pulsebench"])
@given(place=PLACES, count=st.integers(1, 15), sizes=SIZES)
def test_a_counter_gives_the_exact_loss(kind, place, count, sizes):
    decoder, packets, rows = make(kind)
    del packets[place : place + count]
    assert_true_or_missing(decode(decoder, b"".join(packets), sizes), rows, count)


@KINDS
@given(noise=st.binary(max_size=600))
def test_noise_alone_yields_nothing(kind, noise):
    assert not decode(make(kind)[0], noise).size


@pytest.mark.parametrize(
    ("frame", "sequence", "values"),
    [
        ("C0 C7 1D", 1, [496]),
        ("F0 05 CA 12", 1, [641, 496]),
        ("F0 05 CA 27", 2, [641, 496]),
        ("00 FC 0F FB", 15, [1023, 0]),
        ("C0 FF 00 06 C0 36", 3, [1, 512, 1023]),
        ("00 19 4B C8 90 81 4B", 4, [100, 200, 300, 400]),
    ],
)
def test_bitalino_example_frames(frame, sequence, values):
    data = bytes.fromhex(frame) + wire.bitalino([values] * 8, sequence + 1)
    np.testing.assert_array_equal(decode(bitalino(len(values)), data), [values] * 9)


def test_bitalino_takes_no_zeros_for_a_frame_although_their_crc_is_right():
    for place in range(30, 47):
        decoder, packets, rows = make("bitalino")
        packets.insert(place, bytes(4))
        assert_true_or_missing(decode(decoder, b"".join(packets)), rows, 1)


def test_bitalino_keeps_the_frames_of_a_congested_board():
    decoder, packets, rows = make("bitalino")
    kept = [packet for i, packet in enumerate(packets) if i % 6 or not 10 < i < 100]
    assert_true_or_missing(decode(decoder, b"".join(kept)), rows, len(packets) - len(kept))


@pytest.mark.parametrize(
    ("board", "packet", "values"),
    [
        (
            "healthypi5",
            "0AFA160002 2EFBFFFF 88130000 00 A0860100 C0D40100 420E 62 48 0F 000B",
            [-1234, 120000, 100000],
        ),
        (
            "healthypi4",
            "0AFA140002 38FF 2C01 C0D40100 A0860100 420E 0F 62 48 5078 00 000B",
            [-200, 120000, 100000],
        ),
        ("max86150", "0AFA060002 38FF 409C B888 000B", [-200, 35000, 40000]),
    ],
)
def test_protocentral_example_packets(board, packet, values):
    data = b"Booting...\r\n" + bytes.fromhex(packet)
    np.testing.assert_array_equal(decode(ProtocentralDecoder(BOARDS[board]), data), [values])
    assert decode(ProtocentralDecoder(BOARDS[board], "red"), data)[0, 1] == values[2]


def test_protocentral_markers_inside_a_payload_are_data():
    rows = [[-1526, 0x0200, 0x0006], [0x0B00, 0x0B00, 0xFA0A]] * 5
    data = wire.protocentral("max86150", rows)
    np.testing.assert_array_equal(decode(ProtocentralDecoder(BOARDS["max86150"]), data), rows)


def test_protocentral_tails_may_lack_their_zero():
    decoder, packets, rows = make("healthypi5")
    data = b"".join(packet[:-2] + b"\x0b" for packet in packets)
    np.testing.assert_array_equal(decode(decoder, data, [7]), rows)


@pytest.mark.parametrize(
    ("head", "line", "columns"),
    [
        ("", "{} {}\n", {}),
        ("", "{}\t{}\t\r", {}),
        ("", "{}.00, {}.0\r\n", {}),
        ("", "{},0;{},0\n", {}),
        ("", "PPG:{1},ECG:{0}\r\n", {}),
        ("", "Red = 7 Heart = {} IR = {}\n", {"ecg": "heart", "ppg": "IR"}),
        ("", "99,{1},{0}\n", {"ecg": "3", "ppg": "2"}),
        ("\0\xffSensor 2 ready\ntime,pleth,ekg\n", "5,{1},{0}\n", {}),
        ("\xef\xbb\xbftime,pleth,ekg\n", "5,{1},{0}\n", {}),
        ("12,600\n", "{},{}\n", {}),
    ],
)
def test_text_as_sketches_print_it(head, line, columns):
    data = head.encode("latin-1") + wire.text(WAVES, line)
    np.testing.assert_array_equal(decode(TextDecoder(columns), data, [50]), WAVES[:, :2])


def test_text_passes_over_messages_and_counts_merged_lines():
    decoder, packets, rows = make("text")
    packets[30] = packets[30].strip()
    packets[45] = b"xx" + packets[45]
    packets.insert(60, b"Heart rate is 72 bpm, SpO2 98\r\n")
    packets.insert(80, b"SpO2=100\r\n")
    assert_true_or_missing(decode(decoder, b"".join(packets)), rows, 3)


def test_text_keeps_an_arduinos_overflow_as_missing():
    samples = decode(TextDecoder({}), wire.text(WAVES) + b"ovf,5\nnan,inf\n")
    np.testing.assert_array_equal(samples[-2:], [[np.nan, 5], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("columns", "advice"), [({}, "Say which"), ({"ppg": "5"}, "no column 5 for ppg. Use 1, 2, 3")]
)
def test_text_does_not_guess_columns(columns, advice):
    decoder = TextDecoder(columns)
    assert not decoder.feed(wire.text(WAVES, "{},{},{}\n"))
    assert advice in decoder.complaint


def test_open_frame_samples_wait_for_their_description():
    decoder = OpenFrameDecoder()
    description = wire.open_description(500, "temp,ppg,ecg", "type=u16;bits=12;delay_ms=4;new=1")
    data = wire.open_samples(WAVES, kind="<u2") + wire.open_frame(9, b"later") + description
    np.testing.assert_array_equal(decode(decoder, data, [33]), WAVES[:, ::-1])
    assert [c.role for c in decoder.layout.channels] == [Role.ECG, Role.PPG, Role.OTHER]
    assert (decoder.layout.rate_hz, decoder.layout.ppg_delay_s) == (500, 0.004)
    assert decoder.layout.channels[0].high == 4095


def test_open_frame_drops_a_repeated_frame_and_sees_a_restart():
    decoder, first = OpenFrameDecoder(), wire.open_samples(WAVES[:20], 100)
    runs = decoder.feed(wire.open_description() + 2 * first + wire.open_samples(WAVES[:5]))
    assert [(len(r.samples), r.lost, r.restarted) for r in runs] == [(20, 0, False), (5, 0, True)]


def test_open_frame_gives_no_samples_of_a_changed_stream():
    decoder, samples = OpenFrameDecoder(), wire.open_samples(WAVES)
    data = wire.open_description() + samples + 2 * wire.open_description(500) + samples
    np.testing.assert_array_equal(decode(decoder, data), WAVES)


@pytest.mark.parametrize(
    ("description", "advice"),
    [
        ("version=2", "version"),
        ("version=1;type=f32", "u16, i16"),
        ("version=1;type=u16;channels=a,b", "ecg, ppg or abp"),
        ("version=1;type=u16;channels=ecg;rate=inf", "rate"),
    ],
)
def test_open_frame_says_what_is_wrong_with_a_description(description, advice):
    decoder = OpenFrameDecoder()
    assert not decoder.feed(wire.open_frame(1, description.encode()) + wire.open_samples(WAVES))
    assert advice in decoder.complaint
