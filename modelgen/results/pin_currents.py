"""What the currents of the gate and the body add to a fit or a verification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modelgen.data.devices import DeviceType
from modelgen.results.parts import Part, size_json
from modelgen.screening.pin_currents import Pin
from modelgen.targets.pin_currents import NAMES, PinComparison, is_modelled, mean_error


@dataclass(frozen=True)
class LeakagePart(Part):
    key = "leakage"
    by_type: Mapping[DeviceType, Mapping[Pin, Sequence[PinComparison]]]
    """Only the types and pins whose currents are clear of the noise."""

    @property
    def figures(self) -> dict[str, object]:
        return {
            kind.key: {f"i{pin}": _figures(own) for pin, own in pins.items()}
            for kind, pins in self.by_type.items()
        }

    @property
    def summary(self) -> list[str]:
        return [
            f"{kind.title} {'; '.join(_agreement(pin, own) for pin, own in pins.items())}."
            for kind, pins in self.by_type.items()
        ]


def _agreement(pin: Pin, found: Sequence[PinComparison]) -> str:
    devices = f"{len(found)} device{'s' * (len(found) > 1)}"
    if not is_modelled(found):
        return f"{NAMES[pin]} current shows in {devices}, but the card has none"
    return f"{NAMES[pin]} current within {mean_error(found):.2g} dec RMS in {devices}"


def _figures(found: Sequence[PinComparison]) -> dict[str, object]:
    return {"error": mean_error(found), "modelled": is_modelled(found), "devices": [*map(_device, found)]}


def _device(comparison: PinComparison) -> dict[str, object]:
    own, device = comparison.measured, comparison.measured.device
    figures = {"floor": own.floor, "points": int(own.clear.sum()), "error": comparison.error}
    return size_json(device.geometry) | {"temp": device.temp, "site": device.site} | figures
