"""The simulated recorder, with a simulated cuff on the same made-up volunteer."""

from pulsebench.acquisition.cuffs.simulated import SimulatedCuff
from pulsebench.acquisition.options import bad_spec
from pulsebench.acquisition.recorders import physiology
from pulsebench.acquisition.recorders.base import Block, RecorderOutput
from pulsebench.acquisition.recorders.paced import PacedRecorder
from pulsebench.acquisition.recorders.pressure_options import PRESSURE_NAME
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Channel, PressureKind, PressureSensor, Role, StreamInfo

#: Each option's default, lowest and highest value.
_OPTIONS = {
    "ppgs": (1, 1, 2),
    "seed": (0, 0, 2**31),
    "mains": (50, 50, 60),
    "ahead": (0, 0, 3600),
    "valsalva": (0, physiology.VALSALVA_S, 3600),
    "abp": (0, 0, 1),
    "physiocal": (0, 10, 3600),
    "breathing": (0, 0, 1),
}
#: The options that say who the volunteer is and what they do.
VOLUNTEER_OPTIONS = ("seed", "valsalva")
_MONITOR_RATE_HZ = 200
_LIMITS = (0, physiology.FULL_SCALE)
#: In the order of the volunteer's columns.
_CHANNELS = (
    Channel(
        "ECG", Role.ECG, "counts", *_LIMITS, millivolts_per_unit=1 / physiology.COUNTS_PER_MILLIVOLT
    ),
    Channel("PPG", Role.PPG, "counts", *_LIMITS),
    Channel("PPG2", Role.PPG2, "counts", *_LIMITS),
    Channel(PRESSURE_NAME, Role.ABP, "mmHg", sensor=PressureSensor(PressureKind.FINGER_MONITOR)),
    Channel("Breathing", Role.OTHER, "a.u."),
)


class Simulator(PacedRecorder):
    """A recorder on a made-up volunteer.

    Parameters
    ----------
    spec
        Such as ``simulator?ppgs=2&seed=7&mains=60&ahead=30``; ``ahead`` seconds come at once.
        With ``valsalva=60`` the volunteer does that manoeuvre every 60 s. ``abp=1`` adds a finger
        monitor's wave, ``physiocal=30`` interrupts it every 30 s, and ``breathing=1`` adds a belt.
        The volunteer's pressure rises in any step of a protocol that has "grip" in its name.
    speed, with_cuff
        The seconds of signal that come in each second, and whether it takes readings too.
    as_monitor
        Be the finger monitor alone, at its own rate, with no ECG or PPG.
    """

    def __init__(
        self, spec: Spec, speed: float = 1.0, *, with_cuff: bool = True, as_monitor: bool = False
    ) -> None:
        self._options = options = _read_options(spec)
        heart, has_pressure = not as_monitor, as_monitor or options["abp"] or options["physiocal"]
        wanted = (heart, heart, heart and options["ppgs"] == 2, has_pressure, options["breathing"])
        self._columns = [column for column, is_wanted in enumerate(wanted) if is_wanted]
        self._step = physiology.RATE_HZ // _MONITOR_RATE_HZ if as_monitor else 1
        info = StreamInfo(
            physiology.RATE_HZ / self._step,
            tuple(_CHANNELS[column] for column in self._columns),
            "Simulated finger monitor" if as_monitor else "Simulator",
            True,
            sensor_distance_m=physiology.SENSOR_DISTANCE_M if wanted[2] else None,
        )
        super().__init__(info, speed, options["ahead"])
        self.cuff = SimulatedCuff() if with_cuff else None
        self.rewind()

    def rewind(self) -> None:
        super().rewind()
        self._volunteer = physiology.Volunteer(
            self._options["seed"],
            mains_hz=self._options["mains"],
            valsalva_every_s=self._options["valsalva"],
            monitored=self._columns[-1] > 2,
            physiocal_every_s=self._options["physiocal"],
        )
        if self.cuff:
            self.cuff.rewind()

    def hear_step(self, step: Event) -> None:
        """Have the volunteer act out a step, as it begins and again whenever its end moves."""
        if "grip" in step.label.lower():
            self._volunteer.grip(step.start_s, step.end_s)

    def produce(self, start: int, stop: int) -> list[RecorderOutput]:
        made = self._volunteer.generate((stop - start) * self._step)
        now_s = stop / self.info.rate_hz
        readings = self.cuff.advance(now_s, self._volunteer.pressure) if self.cuff else []
        return [*readings, Block(start, made[:: self._step].take(self._columns, axis=1))]


def _read_options(spec: Spec) -> dict[str, int]:
    values = {name: default for name, (default, _, _) in _OPTIONS.items()}
    for name, text in spec.options.items():
        if name not in _OPTIONS:
            raise bad_spec(f"The simulator has no option {name!r}. It has: {', '.join(_OPTIONS)}.")
        _, low, high = _OPTIONS[name]
        if not (text.isdecimal() and low <= int(text) <= high):
            raise bad_spec(
                f"The simulator's {name} is {text!r}; give a whole number from {low} to {high}."
            )
        values[name] = int(text)
    return values
