"""Text in the layouts of labs' programs, with made-up values."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2026, 3, 4, 10)
UNIX_START = 1772618400
WAVES = np.column_stack([np.sin(np.arange(200) / 3), 2 + np.cos(np.arange(200) / 7)]).round(4)
COUNTS = (WAVES * 100 + 500).round().astype(int)


def text(*lines):
    return "\n".join(lines) + "\n"


def biopac(time="sec", per_s=1.0, sep="\t", counts="200", labels=True):
    lead = [time] * bool(time)
    header = [
        sep.join([*lead, "CH1", "CH40", ""]),
        sep.join([*[""] * len(lead), counts, counts, ""]),
    ]
    rows = (
        sep.join([*[f"{n * 0.008 * per_s:g}"] * len(lead), str(a), str(b), ""])
        for n, (a, b) in enumerate(WAVES)
    )
    return text(
        *("a.acq", "Recording on: 2026-03-04 10:00:00.000", "8 msec/sample", "2 channels"),
        *("ECG, X (.05 - 35 Hz)", "mV", "Pulse", "Volts"),
        *header * labels,
        *rows,
    )


def labchart(after_s=0, first_s=0.0, lead="{t:.7g}\t", ecg_range="2.000 mV", interval="0.008 s"):
    start = START + timedelta(seconds=after_s)
    serial = (start - datetime(1899, 12, 30)) / timedelta(days=1)
    rows = [f"{lead.format(t=first_s + n * 0.008)}{a}\t{b}" for n, (a, b) in enumerate(WAVES)]
    rows[50] += "\t#* Stand up #2 cuff #3b "
    return text(
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{serial:.16e}\t{start:%m/%d/%Y %H:%M:%S.%f}",
        *("TimeFormat=\tStartOfBlock", "DateFormat=", "ChannelTitle=\tECG\tFinger Pulse"),
        *(f"Range=\t{ecg_range}\t10.000 V", "UnitName=\t*\t%", "TopValue=\t*\t56.44"),
        *rows,
    )


def shimmer(formatted=False):
    def stamp(n):
        written = f"{START + timedelta(seconds=n / 128):%Y/%m/%d %H:%M:%S.%f}"[:-3]
        return written if formatted else f"{(UNIX_START + n / 128) * 1000:.15E}"

    names = ("Timestamp_Unix", "ECG_LA-RA_24BIT", "ECG_LL-RA_24BIT", "PPG_A13", "PPG_IBI")
    return text(
        '"sep=,"',
        "".join(f"S_1_{name}_CAL," for name in names),
        f"{'yyyy/mm/dd hh:mm:ss.000' if formatted else 'ms'},mV,mV,mV,ms,",
        *(f"{stamp(n)},0.5,{a},{b},-1.0," for n, (a, b) in enumerate(WAVES)),
    )


def polar(lost=()):
    """The phone's stamps wander, and the sensor's clock was never set."""
    rows = (
        f"{START + timedelta(seconds=n / 55 + n // 40 % 2 * 0.05):%Y-%m-%dT%H:%M:%S.%f};"
        f"{599616000 * 10**9 + round(n * 1e9 / 55)};{a};{b};7;-600;"
        for n, (a, b) in enumerate(COUNTS)
        if n not in lost
    )
    header = "Phone timestamp;sensor timestamp [ns];channel 0;channel 1;channel 2;ambient"
    return text(header, *rows)


def empatica(start=f"{UNIX_START}.000000"):
    return text(start, "64.000000", *map(str, WAVES[:, 0]))


def emotibit_parsed():
    rows = (
        f"{UNIX_START + n * 0.04:.6f},{5000 + n * 40}.000,{n // 3},3,PI,1,100,{a}"
        for n, a in zip([0, 0, *range(198)], COUNTS[:, 0], strict=True)
    )
    header = "LocalTimestamp,EmotiBitTimestamp,PacketNumber,DataLength,TypeTag,ProtocolVersion"
    return text(f"{header},DataReliability,PI", *rows)


def emotibit_raw(lost=()):
    """Packets of four samples; ``lost`` has pairs of a first sample and a tag."""
    lines = ["4000,1,1,RB,1,100,2026-03-04_09-59-59-000000"]
    for n in range(0, 200, 4):
        for tag, values in (("PI", COUNTS[:, 0]), ("PR", COUNTS[:, 1]), ("PG", -COUNTS[:, 0])):
            payload = ",".join(map(str, values[n : n + 4]))
            lines += [f"{5000 + n * 40},{n},4,{tag},1,100,{payload}"] * ((n, tag) not in lost)
        lines.append(f"{4990 + n * 40},{n},2,EA,1,100,0.03,0.03")
    return text(*lines, "7000,9,2,UN,1,100,2026-03-04_10-00-02-000000,sit")


def arduino(line, *titles):
    rows = (
        line.format(a=a, b=b, ms=10 * n, at=f"10:00:{n / 100:06.3f}")
        for n, (a, b) in enumerate(COUNTS)
    )
    return text(*titles, *rows)
