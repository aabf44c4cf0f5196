"""Made-up exports in the layouts of CNAP, Finapres NOVA and BeatScope."""

import io
import zipfile

import numpy as np

PERSON = "Jürgen Müller"
NOVA_NAME = "2026-01-05_09.14.00"
#: Each beat's time, SBP and DBP.
BEATS = [(round(35 + 0.85 * n, 2), 120 + n % 7, 78 + n % 3) for n in range(20)]


def lines(*rows):
    return "".join(f"{row}\r\n" for row in rows)


def cnap_wave(mmhg):
    rows = (f"{n / 100:.2f};{value:.2f};" for n, value in enumerate(mmhg))
    return lines('"Time [s]";"Pressure [mmHg]";', *rows)


def cnap_beats(beats=BEATS, cuff=((41.5, 122, 78),)):
    rows = [
        (t, f"{t:.2f};{sbp:.0f};{(sbp + 2 * dbp) / 3:.0f};{dbp:.0f};71;;;;;")
        for t, sbp, dbp in beats
    ]
    rows += [(t, f'{t:.2f};;;;;{sbp};{dbp};"internal";;') for t, sbp, dbp in cuff]
    header = (
        '"Time [s]";"Beat Sys [mmHg]";"Beat Mean [mmHg]";"Beat Dia [mmHg]";"Beat HR [bpm]";'
        '"NBP Sys [mmHg]";"NBP Dia [mmHg]";"Event";"Height Offset [cm]";'
    )
    return lines(header, *(row for _, row in sorted(rows)))


def nova_file(columns, rows):
    return lines(
        *("NOVAScope : 0", "Serial number : 0", "Hardware config : Basic", ""),
        "Measurement;Age(yrs);MeasurementStart;Patient;Physician",
        f'"{NOVA_NAME}";44;2026-01-05_09:14:00.250;{PERSON};{PERSON}',
        "",
        f"Time(sec);{columns};Marker;Region;",
        *rows,
    )


def nova_table():
    """The fourth beat is a Physiocal's, and the sixth has a marker."""
    columns = (
        "fiSYS(mmHg);fiMAP(mmHg);fiDIA(mmHg);reSYS(mmHg);reMAP(mmHg);reDIA(mmHg);"
        "PhysioCalActive(bool);noBeatDetected(bool);IBI(ms);HR AP(bpm)"
    )
    rows = []
    for n, (t, sbp, dbp) in enumerate(BEATS):
        marker = "ArmCuff: 118/76" * (n == 5)
        rows.append(f"{t:.3f};110;76;58;{sbp};95;{dbp};{int(n == 3)};0;;;{marker};;")
        rows.append(f"{t + 0.02:.3f};;;;;;;;;850;71;;;")
    return nova_file(columns, rows)


def write_nova_folder(folder, signals, markers=()):
    """``signals`` gives the times and values of each column, such as ``reBAP(mmHg)``."""
    folder.mkdir(exist_ok=True)
    for column, series in signals.items():
        text = nova_file(column, (f"{t:.4f};{v:.4f};;;" for t, v in zip(*series, strict=True)))
        (folder / f"{NOVA_NAME} {column.partition('(')[0]}.csv").write_bytes(text.encode("cp1252"))
    text = lines("Time;Label", *(f'{t};"{label}"' for t, label in markers))
    (folder / f"{NOVA_NAME} Markers.csv").write_bytes(text.encode())
    return folder


def nsc():
    """A wave of 0, 1, 2 ... mmHg that lacks its tenth sample, the beats, and one reading."""
    times_s, sbp, dbp = np.transpose(BEATS)
    wave = np.where(np.arange(100) == 9, -32768, 100 * np.arange(100))
    containers = [
        (1 + np.arange(100) / 200, {"reBAP": wave}),
        (times_s, {"reSYS": 0 * sbp + 5000}),
        (times_s, {"reSYS": 100 * sbp, "reDIA": 100 * dbp}),
    ]
    packed, described = io.BytesIO(), ""
    with zipfile.ZipFile(packed, "w") as archive:
        for n, (axis_s, signals) in enumerate(containers):
            archive.writestr(f"{NOVA_NAME}/X{n}.nsd", np.rint(axis_s * 1e4).astype("<u4").tobytes())
            described += (
                f"<SignalContainer><XAxis><DataFile>X{n}.nsd</DataFile></XAxis><ModelSignals>"
            )
            for name, counts in signals.items():
                archive.writestr(f"{NOVA_NAME}/{name}{n}.nsd", counts.astype("<i2").tobytes())
                described += (
                    f"<Signal><ShortName>{name}</ShortName><Units>mmHg</Units><MinValue>0</MinValue>"
                    f"<MaxValue>327.67</MaxValue><DataFile>{name}{n}.nsd</DataFile></Signal>"
                )
            described += "</ModelSignals></SignalContainer>"
        archive.writestr(
            f"{NOVA_NAME}/Measurement.xml",
            f"<Measurement><Patient>{PERSON}</Patient>"
            "<MeasurementBegin>2026-01-05 09:14:00.2500000Z</MeasurementBegin><Markers>"
            '<Marker Label="ArmCuff: 118/76" MarkerTimeAbs="2026-01-05 09:14:40.2500000Z"/>'
            f"</Markers>{described}</Measurement>",
        )
    return packed.getvalue()


def _beatscope(columns, rows):
    return lines(
        *("BeatScope Easy - v02.10 build 004", ""),
        "Identification;Identification;Age (yrs);Height (cm);Weight (kg);Gender;Procedure;Model",
        *(f"{PERSON};;44;180;80;Male;;1", "", "Reconstructed pressure level: ", "brachial", ""),
        f"Time (s);{columns};Markers;",
        *rows,
    )


def _clock(seconds):
    """Time 35 s is five seconds before midnight."""
    minutes, millis = divmod(round(1000 * (seconds - 40)) % 86_400_000, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{millis // 1000:02},{millis % 1000:03}"


def beatscope_beats(beats=BEATS):
    """The first row is of the start-up, and the ninth has a marker."""
    columns = (
        "Systolic Pressure (mmHg);Diastolic Pressure (mmHg);Mean Pressure (mmHg);"
        "Heart rate (bpm);Stroke Volume (ml);Left Ventricular Ejection Time (ms)"
    )
    rows = (
        f"{_clock(t)};{f'{sbp:.0f};{dbp:.0f};95' if n else '0;0;0'};71;70,5;280;"
        f"{'Physiocal OFF' * (n == 8)};"
        for n, (t, sbp, dbp) in enumerate(beats)
    )
    return _beatscope(columns, rows)


def beatscope_wave(start_s, mmhg):
    rows = (f"{_clock(start_s + n / 200)};{v},5;{v + 9};;" for n, v in enumerate(mmhg))
    return _beatscope("Finger Pressure (mmHg);reBAP (mmHg)", rows)
