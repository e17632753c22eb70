"""The S-parameter files of a Dataset as two-ports without their pads."""

from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.extract.deembed import Dummies, deembed
from modelgen.readers.networks.two_ports import gate_first, merged, nearest_dummies, read_network_files


def read_two_ports(data: Dataset) -> Dataset:
    """Read ``data.network_files``, and de-embed each device with the dummies among them."""
    by_role, excluded = read_network_files(data)
    notices, methods = list(data.notices), set()
    for role in ("device", "swapped"):
        for k, file in enumerate(by_role[role]):
            found = nearest_dummies(file, by_role)
            methods.add(Dummies(**found).method if found else "none")
            if found:
                networks, told = deembed(file.networks, Dummies(**found))
                by_role[role][k] = replace(file, networks=networks)
                notices += told
    if "none" in methods:
        notices.append("no open dummy was found, so the S-parameters are taken to be de-embedded already")
    devices, flipped = gate_first(by_role["device"])
    return replace(
        data,
        two_ports=merged(devices),
        swapped=merged(by_role["swapped"]),
        deembedding=", ".join(sorted(methods)) or "none",
        excluded=(*data.excluded, *excluded),
        notices=tuple(dict.fromkeys([*notices, *flipped])),
    )
