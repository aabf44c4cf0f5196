"""The simulated recorder, with a simulated cuff on the same made-up volunteer."""

from pulsebench.acquisition.cuffs.simulated import SimulatedCuff
from pulsebench.acquisition.options import bad_spec
from pulsebench.acquisition.recorders import physiology
from pulsebench.acquisition.recorders.base import Block, RecorderOutput
from pulsebench.acquisition.recorders.paced import PacedRecorder
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

#: Each option's default, lowest and highest value.
_OPTIONS = {
    "ppgs": (1, 1, 2),
    "seed": (0, 0, 2**31),
    "mains": (50, 50, 60),
    "ahead": (0, 0, 3600),
    "valsalva": (0, physiology.VALSALVA_S, 3600),
}


class Simulator(PacedRecorder):
    """A recorder on a made-up volunteer.

    Parameters
    ----------
    spec
        Such as ``simulator?ppgs=2&seed=7&mains=60&ahead=30``; ``ahead`` seconds come at once.
        With ``valsalva=60`` the volunteer does that manoeuvre every 60 s.
    speed, with_cuff
        The seconds of signal that come in each second, and whether it takes readings too.
    """

    def __init__(self, spec: Spec, speed: float = 1.0, *, with_cuff: bool = True) -> None:
        self._options = _read_options(spec)
        limits = (0, physiology.FULL_SCALE)
        millivolts = 1 / physiology.COUNTS_PER_MILLIVOLT
        channels = (
            Channel("ECG", Role.ECG, "counts", *limits, millivolts_per_unit=millivolts),
            Channel("PPG", Role.PPG, "counts", *limits),
            Channel("PPG2", Role.PPG2, "counts", *limits),
        )[: 1 + self._options["ppgs"]]
        distance_m = physiology.SENSOR_DISTANCE_M if len(channels) == 3 else None
        info = StreamInfo(
            float(physiology.RATE_HZ), channels, "Simulator", True, sensor_distance_m=distance_m
        )
        super().__init__(info, speed, self._options["ahead"])
        self.cuff = SimulatedCuff() if with_cuff else None
        self.rewind()

    def rewind(self) -> None:
        super().rewind()
        self._volunteer = physiology.Volunteer(
            self._options["seed"],
            mains_hz=self._options["mains"],
            valsalva_every_s=self._options["valsalva"],
        )
        if self.cuff:
            self.cuff.rewind()

    def produce(self, start: int, stop: int) -> list[RecorderOutput]:
        samples = self._volunteer.generate(stop - start)[:, : len(self.info.channels)]
        now_s = stop / self.info.rate_hz
        readings = self.cuff.advance(now_s, self._volunteer.pressure) if self.cuff else []
        return [*readings, Block(start, samples)]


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
