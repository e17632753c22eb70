import json
import os
import subprocess
import sys

import pytest

from modelgen.errors import InputError
from modelgen.spice.circuit import add_library

# In a process of its own, because ngspice's state is global.
SCRIPT = """
import json, sys
from PySpice.Spice.Netlist import Circuit
from modelgen.spice.circuit import add_library

circuit = Circuit("inverter")
circuit.raw_spice = "rmine out 0 1e9\\n"
circuit.V("dd", "vdd", 0, 1.8)
circuit.V("in", "vin", 0, 0.8)
circuit.X("n", "nfet", "out", "vin", 0, 0, w=1e-6, l=0.18e-6)
circuit.X("p", "pfet", "out", "vin", "vdd", "vdd", w=2e-6, l=0.18e-6)
found = []
for corner in ("fs", "sf", "TT_125c"):
    add_library(circuit, sys.argv[1], corner)
    found.append(float(circuit.simulator(temperature=125).operating_point()["out"][0]))
assert circuit.raw_spice.count("rmine") == 1
circuit.X("bad", "nfet", "out", "vin", 0, 0, w=1e-6, l=-1e-6)
try:
    circuit.simulator().operating_point()
except NameError:
    print(json.dumps(found))
"""
INVERTER = """.temp 125\nrmine out 0 1e9\nvdd vdd 0 1.8\nvin vin 0 0.8
xn out vin 0 0 nfet w=1u l=0.18u\nxp out vin vdd vdd pfet w=2u l=0.18u"""


def test_an_inverter_matches_stock_ngspice_and_real_errors_still_raise(written, ngspice, tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-c", SCRIPT, str(written.out)]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    library = written.library.read_text()
    expected = [ngspice(library, INVERTER, "op\nprint v(out)", corner)[0] for corner in ("fs", "sf", "tt")]
    assert json.loads(done.stdout) == pytest.approx(expected, rel=2e-3)
    assert expected[0] < expected[2] < expected[1]


def test_an_unknown_corner_lists_the_sections(written):
    with pytest.raises(InputError, match="no section 'fast'; its sections are tt, ff, ss"):
        add_library(None, written.library, "fast")
