"""The recorders that PulseBench can drive."""

from pulsebench.acquisition.options import Driver, build_device
from pulsebench.acquisition.recorders import bitalino, open_frame, protocentral, text
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.lsl import recorders as lsl
from pulsebench.acquisition.spec import Spec

DRIVERS: dict[str, Driver[Recorder]] = {
    driver.name: driver
    for driver in (
        bitalino.DRIVER,
        *protocentral.DRIVERS,
        text.DRIVER,
        open_frame.DRIVER,
        lsl.DRIVER,
    )
}
MARKER_DRIVERS = {lsl.MARKER_DRIVER.name: lsl.MARKER_DRIVER}


def make_recorder(spec: Spec) -> Recorder:
    """Return the recorder that a specification names, not yet opened, or raise `DeviceError`."""
    return build_device(DRIVERS, spec, "recorder")


def make_markers(spec: Spec) -> Recorder:
    """Return the source of event markers that a specification names, as `make_recorder` does."""
    return build_device(MARKER_DRIVERS, spec, "marker")
