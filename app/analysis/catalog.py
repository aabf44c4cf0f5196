"""The estimators that a user can choose from: shipped ones, and those trained in a study."""

from dataclasses import dataclass
from pathlib import Path

from pulsebench import resources
from pulsebench.app.analysis.estimator_titles import file_title, method_title
from pulsebench.app.errors import explain
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import SUFFIX, load_model
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named

_SIGNAL_NAMES = {"ecg": "an ECG", "ppg": "a PPG", "ppg2": "a second PPG"}


@dataclass(frozen=True)
class ModelEntry:
    """One choice of estimator.

    Attributes
    ----------
    name
        What `resolve_model` takes: a method's name or a file's path.
    needs
        Of ``ecg``, ``ppg`` and ``ppg2``.
    problem
        Why it cannot be used; empty if it can.
    """

    name: str
    title: str
    needs: tuple[str, ...]
    problem: str = ""

    @property
    def usable(self) -> bool:
        """Whether `resolve_model` can give it."""
        return not self.problem


def shipped_path(name: str) -> Path:
    """Return where a method's shipped weights are, if it has any."""
    return resources.FOLDER / "models" / f"{name}{SUFFIX}"


def resolve_model(name_or_file: str) -> Model:
    """Return the shipped model of a method, or the model in a file; or raise `ModelError`."""
    name = name_or_file.strip().lower()
    if name not in METHOD_NAMES:
        path = Path(name_or_file)
        if not path.exists() and not path.suffix:
            raise ModelError(
                f"There is no model {name_or_file!r}. "
                f"Give a {SUFFIX} file or one of {', '.join(METHOD_NAMES)}."
            )
        return load_model(path)
    if not shipped_path(name).is_file():
        raise ModelError(_untrained(method_named(name)))
    return load_model(shipped_path(name))


def _untrained(method: Method) -> str:
    return (
        f"{method_title(method.name)} comes with no weights. Train it on recordings with "
        f"{needs_text(method.needs)}, in the Study workspace or with "
        f"'pulsebench train STUDY --method {method.name} --out MODEL{SUFFIX}'."
    )


def needs_text(needs: tuple[str, ...]) -> str:
    """Return signals in words, such as ``an ECG and a PPG``."""
    return " and ".join(_SIGNAL_NAMES[name] for name in needs)


def available_models(study: Path | None = None) -> list[ModelEntry]:
    """Return every method, the default first, then the files in a study and its ``models``."""
    entries = []
    for method in map(method_named, METHOD_NAMES):
        problem = "" if shipped_path(method.name).is_file() else _untrained(method)
        entries.append(ModelEntry(method.name, method.title, method.needs, problem))
    if study is not None:
        entries += map(_file_entry, model_files(study))
    return entries


def model_files(study: Path) -> list[Path]:
    """Return the models in a study's folder and in its ``models``."""
    return sorted([*study.glob(f"*{SUFFIX}"), *study.glob(f"models/*{SUFFIX}")])


def _file_entry(path: Path) -> ModelEntry:
    try:
        method = load_model(path).method
    except (ModelError, OSError) as error:
        return ModelEntry(str(path), path.stem, (), explain(error))
    return ModelEntry(str(path), file_title(path.stem, method.name), method.needs)
