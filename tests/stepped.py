"""A session with a finger monitor and a protocol whose grip is repeated."""

from pulsebench.acquisition.records import Event, EventKind
from pulsebench.acquisition.session.session import Session
from tests.continuous_pressure import reference_session

#: The last was planned to outlast the recording.
STEPS = ((0, 90, "Rest"), (90, 120, "Grip"), (120, 123, "<b>Pause"), (123, 260, "Grip"))


def stepped_session(path, form="table", steps=STEPS, kind=EventKind.PROTOCOL, **how):
    with Session.open(reference_session(path, form, **how), writable=True) as session:
        for step in steps:
            session.add_event(Event(*step, kind))
    return path
