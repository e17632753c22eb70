"""Names that earlier releases had here."""

from modelgen.data.three_ports import ThreePort
from modelgen.readers.networks.threeport import read_three_port, read_y

__all__ = ["ThreePort", "read_three_port", "read_y"]
