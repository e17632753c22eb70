"""A sound 0.35 µm process, made up for the tests of verification, and ways to change it."""

SOUND = {
    "level": 49, "version": "3.3.0", "tox": 7.6e-9, "nch": 2e17, "vth0": 0.55, "k1": 0.55, "k2": 0.01,
    "dvt0": 0.5, "nlx": 0, "u0": 420, "ua": 5e-10, "ub": 1e-18, "uc": 2e-11, "vsat": 1.1e5, "rdsw": 600,
    "eta0": 0.03, "etab": 0, "keta": 0, "pscbe2": 1e-9, "ua1": 0, "ub1": 0, "uc1": 0, "kt1": -0.3,
    "k3": 0, "cgdo": 2e-10, "cgso": 2e-10,
}  # fmt: skip


def card(name="nch", kind="nmos", **changes):
    values = SOUND | ({"vth0": -0.7, "u0": 140} if kind == "pmos" else {}) | changes
    return f".model {name} {kind}\n" + "".join(f"+ {key}={value}\n" for key, value in values.items())


def wrapped(extra="", drain="d", **changes):
    """The card inside a subcircuit, with ``extra`` elements beside its transistor."""
    return (
        ".subckt fet d g s b w=1u l=1u\n"
        f"m1 {drain} g s b nch w={{w}} l={{l}}\n{extra}\n{card(**changes)}.ends\n"
    )


def binned(**long):
    """Two bins that meet at L = 1 µm; ``long`` changes the second."""
    widths = {"wmin": 0.5e-6, "wmax": 1e-4}
    return card("nch.1", lmin=0.3e-6, lmax=1e-6, **widths) + card(
        "nch.2", lmin=1e-6, lmax=1e-4, **widths, **long
    )


def sections(**corners):
    return "".join(f".lib {name}\n{text}.endl {name}\n" for name, text in corners.items())


def saved(folder, text, name="kit.lib"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path
