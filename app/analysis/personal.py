"""Models that hold one subject's own slopes: where they are kept, and when they apply."""

from dataclasses import dataclass
from pathlib import Path

from pulsebench.acquisition.records import subject_key
from pulsebench.acquisition.session.session import Session
from pulsebench.app.file_names import safe_name
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import SUFFIX, load_model

#: The entry of a model's card that holds a `Personal`.
CARD_KEY = "personal"
#: Follows the subject's code in the name of such a model's file.
STEM_ENDING = "-personal"
_ENDING = f"{STEM_ENDING}{SUFFIX}"


@dataclass(frozen=True)
class Personal:
    """Whose slopes a model holds.

    Attributes
    ----------
    base
        The name or file of the estimator that it otherwise is.
    sessions
        The `session_mark` of each session that taught them.
    """

    subject: str
    base: str
    sessions: tuple[str, ...]

    def is_for(self, code: str) -> bool:
        """Whether these are the slopes of the subject with that code."""
        return subject_key(code) == subject_key(self.subject)


def personal_of(model: Model) -> Personal | None:
    """Return what a model's card says of its slopes, if they are one person's."""
    match model.card.get(CARD_KEY):
        case {"subject": str(subject), "base": str(base), "sessions": [*sessions]}:
            return Personal(subject, base, tuple(map(str, sessions)))
    return None


def personal_path(study: Path, code: str) -> Path:
    """Return where a study keeps a subject's slopes."""
    return study / "models" / f"{safe_name(subject_key(code))}{_ENDING}"


def session_mark(session: Session) -> str:
    """Return what tells a session from the subject's others, under any file name."""
    return f"{session.started_at} {session.sample_count}"


def personal_in(name_or_file: str | Path) -> Personal | None:
    """Return whose slopes an estimator holds; None also if it cannot be read."""
    if not str(name_or_file).endswith(_ENDING):
        return None
    try:
        return personal_of(load_model(Path(name_or_file)))
    except (ModelError, OSError):
        return None


def without_slopes(name_or_file: str) -> str:
    """Return the estimator that a personal one was made from; any other is its own."""
    personal = personal_in(name_or_file)
    return personal.base if personal else name_or_file


def estimator_for(code: str, chosen: str, study: Path) -> str:
    """Return the chosen estimator with this subject's slopes if any are kept, and nobody else's."""
    if (given := personal_in(chosen)) and given.is_for(code):
        return chosen
    base, path = given.base if given else chosen, personal_path(study, code)
    kept = personal_in(path)
    return str(path) if kept and kept.is_for(code) and kept.base == base else base


def personal_caution(model: Model, session: Session, code: str) -> str:
    """Say if a model has another person's slopes, or has learnt from this subject or session."""
    personal = personal_of(model)
    if personal and not personal.is_for(code):
        return f"The estimator '{model.name}' holds the slopes of {personal.subject}, not {code}."
    if personal and session_mark(session) in personal.sessions:
        return f"The estimator '{model.name}' learnt from this session, so its errors flatter it."
    if subject_key(code) in map(subject_key, model.card.get("training_subjects", ())):
        return "The estimator was trained on this subject, so its error here flatters it."
    return ""
