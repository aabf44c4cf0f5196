"""Device specifications: ``DRIVER[:ADDRESS][?option=value&...]``."""

from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from pulsebench.acquisition.errors import DeviceError, DeviceProblem


@dataclass(frozen=True)
class Spec:
    """Which driver, where its device is, and how to set it up."""

    driver: str
    address: str = ""
    options: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Spec":
        """Read a specification such as ``bitalino:COM5?ppg=A1&ecg=A2``."""
        head, _, query = text.strip().partition("?")
        driver, _, address = head.partition(":")
        options = {}
        for pair in filter(None, query.split("&")):
            name, equals, value = pair.partition("=")
            if not equals:
                raise DeviceError(
                    f"The option {pair!r} in {text!r} has no value. Write it as name=value.",
                    DeviceProblem.BAD_SPEC,
                )
            options[name.strip().lower()] = unquote(value.strip())
        return cls(driver.strip().lower(), address, options)

    def __str__(self) -> str:
        query = "&".join(f"{k}={quote(v, safe=' ,/:()')}" for k, v in self.options.items())
        address = f":{self.address}" if self.address else ""
        return self.driver + address + (f"?{query}" if query else "")
