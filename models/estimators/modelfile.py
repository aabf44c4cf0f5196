"""Model files: a ZIP of ``model.json`` and ``weights.bin``. They hold numbers, never code."""

import json
import math
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.registry import stored_method
from pulsebench.models.estimators.tables import NO_DETAILS

SUFFIX = ".pbmodel"
FORMAT_VERSION = 1

_FORMAT = "pulsebench-model"
_HEADER, _WEIGHTS = "model.json", "weights.bin"
_MOST_BYTES = {_HEADER: 4 << 20, _WEIGHTS: 512 << 20}
_DTYPES = ("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f2", "<f4", "<f8")
#: What zipfile, json and NumPy raise at contents that are not as they should be.
_MALFORMED = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def save_model(model: Model, path: Path) -> None:
    """Write a model whole or not at all. The same model always gives the same contents."""
    arrays = {name: np.asarray(model.weights[name]) for name in sorted(model.weights)}
    for name, array in arrays.items():
        if array.dtype.str not in _DTYPES:
            raise ModelError(f"The weights {name!r} are {array.dtype}; a model holds only numbers.")
    header = {
        "format": _FORMAT,
        "version": FORMAT_VERSION,
        "method": model.method.stored_name,
        "features": list(model.method.feature_names),
        "arrays": [[name, array.dtype.str, array.shape] for name, array in arrays.items()],
        "digest": model.digest,
        "card": model.card,
    }
    members = {
        _HEADER: json.dumps(header, indent=1).encode(),
        _WEIGHTS: b"".join(array.tobytes() for array in arrays.values()),
    }
    if any(len(content) > _MOST_BYTES[name] for name, content in members.items()):
        raise ModelError("The model is too large to save. Train it on fewer recordings.")
    _write_archive(members, Path(path))


def _write_archive(members: dict[str, bytes], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                for name, content in members.items():
                    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        draft.unlink(missing_ok=True)


def load_model(path: Path) -> Model:
    """Read a model, named after its file, or raise `ModelError` with the reason."""
    path = Path(path)
    if not path.is_file():
        raise ModelError(f"There is no model file {path}. Check the path.")
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read_model(archive, path)
        except _MALFORMED as error:
            raise ModelError(
                f"{path} is damaged or is not a PulseBench model. Copy or train it again."
            ) from error


def _read_model(archive: zipfile.ZipFile, path: Path) -> Model:
    header = json.loads(_read_member(archive, _HEADER, _MOST_BYTES[_HEADER]))
    if header["format"] != _FORMAT:
        raise ValueError("another format")
    if header["version"] > FORMAT_VERSION:
        raise ModelError(f"{path} was made by a newer PulseBench. Update PulseBench to use it.")
    try:
        method = stored_method(header["method"])
    except ModelError as error:
        raise ModelError(f"{path} needs a method that this PulseBench lacks. Update it.") from error
    if header["features"] != list(method.feature_names):
        raise ModelError(f"{path} has other features than {method.name} measures. Train it again.")
    model = Model(path.stem, method, _read_weights(archive, header["arrays"]), header["card"])
    _check_card(model)
    if model.digest != header["digest"]:
        raise ValueError("the digest differs")
    _try_out(model)
    return model


def _read_member(archive: zipfile.ZipFile, name: str, most_bytes: int) -> bytes:
    member = archive.getinfo(name)
    # Other kinds of compression are unpacked without a bound on their size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    if member.file_size > most_bytes:
        raise ValueError(f"{name} is too large")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _read_weights(archive: zipfile.ZipFile, listed: list[Any]) -> Weights:
    sizes = []
    for name, dtype, shape in listed:
        whole = len(shape) <= 8 and all(type(n) is int and 0 <= n < 2**31 for n in shape)
        if not isinstance(name, str) or dtype not in _DTYPES or not whole:
            raise ValueError("an array is described wrongly")
        sizes.append(math.prod(shape) * np.dtype(dtype).itemsize)
    content = memoryview(_read_member(archive, _WEIGHTS, min(sum(sizes), _MOST_BYTES[_WEIGHTS])))
    weights, offset = {}, 0
    for (name, dtype, shape), size in zip(listed, sizes, strict=True):
        weights[name] = np.frombuffer(content[offset : offset + size], dtype).reshape(shape).copy()
        offset += size
    return weights


def _check_card(model: Model) -> None:
    """Raise unless the entries that the program relies on are what `fit_model` writes."""
    scale, subjects = model.interval_scale, model.card.get("training_subjects", [])
    if scale.shape != (2, 2) or not ((scale > 0) & (scale < 1e6)).all():
        raise ValueError("impossible intervals")
    if not isinstance(subjects, list) or not all(isinstance(code, str) for code in subjects):
        raise ValueError("the subjects are no list of codes")
    mean = model.card.get("training_mean", [0, 0, 0])
    if len(mean) != 3 or not all(map(math.isfinite, mean)):
        raise ValueError("the training mean is not three numbers")


def _try_out(model: Model) -> None:
    """Run the model once, so that weights which do not fit fail now and not in a recording."""
    model.method.check(model.weights)
    features = np.ones((2, len(model.method.feature_names)))
    with np.errstate(all="ignore"):
        inputs = model.method.tracker_inputs(model.weights, features)
        pressure = model.method.tracker(model.weights, NO_DETAILS).uncalibrated(inputs)
        model.method.screen(model.weights, features)
    if pressure.shape != (2, 3):
        raise ValueError("the weights have the wrong shapes")
