import json
import re
import subprocess
from contextlib import nullcontext
from dataclasses import replace

import pytest

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Polarity
from modelgen.flows.corners import corners
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process

PROCESS = Process(tox=4e-9, vdd=1.8, lmin=0.18e-6, lmax=10e-6, wmin=0.3e-6, wmax=10e-6)
TEMPS = [ZERO_CELSIUS + celsius for celsius in (-40, 27, 125)]


@pytest.fixture(autouse=True)
def shared_simulator(pool, monkeypatch):
    """Starting a simulator costs more than most of these corners do."""
    for module in ("corners", "fit_corners"):
        monkeypatch.setattr(f"modelgen.flows.{module}.Pool", lambda *_: nullcontext(pool))


@pytest.fixture(scope="session")
def make_card():
    def make(polarity=Polarity.N, family="bsim3", tnom=ROOM, **values):
        return Card.default(get_family(family), polarity, PROCESS, tnom).updated(values)

    return make


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A folder such as a fit leaves, from cards by section."""

    def write(sections, temps=TEMPS, **more):
        folder = tmp_path_factory.mktemp("fit")
        cards = [{"section": name, "card": c.to_json()} for name, own in sections.items() for c in own]
        content = {"schema_version": 1, "cards": cards, "temperatures": temps, **more}
        (folder / "result.json").write_text(json.dumps(content))
        return folder

    return write


@pytest.fixture(scope="session")
def cards(make_card):
    """With the exponential law, and size terms that outweigh the plain parameters on small devices."""
    terms = {"lvsat": 2e4, "lrdsw": 40, "wu0": 2e-3, "lu0": -8e-4, "prt": 80}
    return [replace(make_card(p, lvth0=0.01 * p.sign, **terms), vsat_law="exponential") for p in Polarity]


@pytest.fixture(scope="session")
def fitted(store, cards):
    return store({"tt": cards})


@pytest.fixture(scope="session")
def written(fitted, tmp_path_factory):
    out = tmp_path_factory.mktemp("corner files")
    dialects = ["hspice", "spectre", "xyce"]
    return corners(fitted, out, temps=TEMPS, vth=(0.03, 0.05), idsat=(0.08, 0.12), dialects=dialects)


@pytest.fixture
def ngspice(tmp_path):
    """Run a deck in stock ngspice, and give the numbers that it prints as ``name = value``."""

    def run(library, circuit, control, section=None, mode=None):
        (tmp_path / "the.lib").write_text(library)
        load = f".lib the.lib {section}" if section else ".include the.lib"
        options = ".options gmin=1e-15 reltol=1e-6"
        deck = [
            "test",
            load,
            options,
            circuit,
            ".control",
            "set numdgt=9 num_threads=1",
            control,
            ".endc",
            ".end\n",
        ]
        (tmp_path / "deck.cir").write_text("\n".join(deck))
        done = subprocess.run(
            ["ngspice", "-n", "-b", *(["-D", f"ngbehavior={mode}"] if mode else []), "deck.cir"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert not re.search("error|unrecognized|unknown", done.stdout + done.stderr, re.I), done.stderr
        return [float(value) for value in re.findall(r"^\S+ += +(\S+)$", done.stdout, re.MULTILINE)]

    return run


@pytest.fixture
def idsat(ngspice):
    """Idsat of the NMOS and then the PMOS at each of several sizes, in stock ngspice."""

    def run(library, section, celsius, sizes=("w=10u l=0.18u",), names=("nfet", "pfet")):
        placed = [(name, size) for name in names for size in sizes]
        lines = [
            f"v{k} {k} 0 {1.8 if name[0] == 'n' else -1.8}\nx{k} {k} {k} 0 0 {name} {size}"
            for k, (name, size) in enumerate(placed, 1)
        ]
        prints = [f"print abs(i(v{k + 1}))" for k in range(len(placed))]
        found = ngspice(library, "\n".join([f".temp {celsius}", *lines]), "\n".join(["op", *prints]), section)
        assert len(found) == len(placed)
        return found

    return run
