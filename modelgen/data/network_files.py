"""Names that earlier releases had here."""

from modelgen.readers.networks.files import read_networks, write_networks

__all__ = ["read_networks", "write_networks"]
