"""Reads a Finapres NOVA's ``.nsc``: a ZIP of ``Measurement.xml`` and a file for each axis."""

import lzma
import math
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.monitors.log import (
    VALUE_KEYS,
    WAVE_KEYS,
    Maker,
    MonitorLog,
    Series,
    moment_in,
    series_key,
)

NSC_SUFFIX = ".nsc"
_DESCRIPTION = "measurement.xml"
_TICK_S = 1e-4
_FULL_SCALE, _MISSING = 32767, -32768
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, ElementTree.ParseError),
    *(EOFError, OSError, RuntimeError, LookupError, ValueError),
)


def read_nsc(path: Path, *, waves: bool) -> MonitorLog:
    """Return the signals and markers of an archive; its waves only if they are asked for."""
    limits.check_file(path, limits.MAX_MONITOR_BYTES)
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(path, archive, (*VALUE_KEYS, *WAVE_KEYS * waves))
        except _DAMAGE as error:
            raise FormatError(
                f"{path} is damaged, or no measurement of a Finapres NOVA. Copy it again, or "
                "export it as CSV with NOVAScope."
            ) from error


def _read(path: Path, archive: zipfile.ZipFile, wanted: tuple[str, ...]) -> MonitorLog:
    members = {_base_name(member.filename): member for member in archive.infolist()}
    if (
        sum(member.file_size for member in members.values()) > limits.MAX_MONITOR_BYTES
        or members[_DESCRIPTION].file_size > limits.MAX_SMALL_FILE_BYTES
    ):
        raise FormatError(
            f"{path} unpacks to more than the limit for a monitor's file. Export a part as CSV."
        )
    root = ElementTree.fromstring(archive.read(members[_DESCRIPTION]))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    log = MonitorLog(Maker.NOVA, started_at=moment_in(root.findtext(".//MeasurementBegin", "")))

    def numbers(name: str, dtype: str) -> np.ndarray:
        data = archive.read(members[_base_name(name)])
        return np.frombuffer(data, dtype, len(data) // np.dtype(dtype).itemsize)

    # Where a name repeats, the later container holds the signal that NOVAScope shows.
    for container in reversed(list(root.iter("SignalContainer"))):
        for signal in container.iterfind(".//ShortName/.."):
            name = signal.findtext("ShortName", "").strip()
            files = container.findtext("XAxis/DataFile", ""), signal.findtext("DataFile", "")
            if (key := series_key(name)) not in wanted or key in log.series:
                continue
            if not all(_base_name(file) in members for file in files):
                log.warnings.append(f"{path.name} lacks the data of {name}.")
                continue
            ticks, counts = numbers(files[0], "<u4"), numbers(files[1], "<i2")
            known = np.flatnonzero(counts[: len(ticks)] != _MISSING)
            if len(known := known[np.argsort(ticks[known], kind="stable")]):
                low, high = _limit(signal, "MinValue"), _limit(signal, "MaxValue")
                values = low + counts[known] * ((high - low) / _FULL_SCALE if high > low else 1.0)
                unit = signal.findtext("Units", "").strip()
                log.series[key] = Series(name, unit, ticks[known] * _TICK_S, values)
    for marker in root.iterfind(".//Markers/*"):
        fields = {child.tag: child.text or "" for child in marker} | marker.attrib
        moment = moment_in(fields.get("MarkerTimeAbs", ""))
        if moment and log.started_at and fields.get("Visible", "").casefold() != "false":
            log.markers.append(((moment - log.started_at).total_seconds(), fields.get("Label", "")))
    return log


def _base_name(name: str) -> str:
    return PurePosixPath(name.strip().replace("\\", "/")).name.casefold()


def _limit(signal: ElementTree.Element, name: str) -> float:
    value = float(signal.findtext(name, "").replace(",", ".").strip() or 0)
    if not math.fabs(value) < 1e15:
        raise ValueError(f"{name} is no measurement")
    return value
