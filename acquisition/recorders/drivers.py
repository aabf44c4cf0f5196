"""The recorders that PulseBench can drive."""

from pulsebench.acquisition.options import Driver, build_device
from pulsebench.acquisition.recorders import bitalino, open_frame, protocentral, text
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.spec import Spec

DRIVERS: dict[str, Driver[Recorder]] = {
    driver.name: driver
    for driver in (bitalino.DRIVER, *protocentral.DRIVERS, text.DRIVER, open_frame.DRIVER)
}


def make_recorder(spec: Spec) -> Recorder:
    """Return the recorder that a specification names, not yet opened, or raise `DeviceError`."""
    return build_device(DRIVERS, spec, "recorder")
