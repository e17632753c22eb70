"""The public API: one function a command, and the types that they take and give.

Values are in SI units and kelvin. The examples in the docstrings assume ``import numpy as np`` and
``from modelgen import api``, the demo's simulated files in ``wafer``, and their fit in ``out/demo``.
"""

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.errors import InputError, ModelgenError, SimulatorError
from modelgen.extract.threeport.analysis import Settings as ThreePortSettings
from modelgen.fit.constraints import Constraints
from modelgen.flows.batch import batch
from modelgen.flows.convert import convert
from modelgen.flows.corners import corners
from modelgen.flows.deembed import deembed
from modelgen.flows.demo import demo
from modelgen.flows.direct import Inputs, extract_gate_dependent, extract_hwang, extract_lim
from modelgen.flows.examples import examples
from modelgen.flows.fit import fit
from modelgen.flows.fit_result import FitResult
from modelgen.flows.init import init
from modelgen.flows.inspect import inspect
from modelgen.flows.read import dataset, read
from modelgen.flows.rf_extraction import extract_mobility, extract_small_signal, extract_velocity
from modelgen.flows.thesis import write_thesis_library
from modelgen.flows.threeport import Files as ThreePortFiles
from modelgen.flows.threeport import threeport
from modelgen.flows.tune import Tuning, tune
from modelgen.flows.verify import Verification, verify
from modelgen.results.fit import read_result
from modelgen.spice.circuit import add_library
from modelgen.verify.scope import Scope

__all__ = [
    "Constraints",
    "Dataset",
    "FitResult",
    "Geometry",
    "InputError",
    "Inputs",
    "ModelgenError",
    "Scope",
    "SimulatorError",
    "ThreePortFiles",
    "ThreePortSettings",
    "Tuning",
    "Verification",
    "add_library",
    "batch",
    "convert",
    "corners",
    "dataset",
    "deembed",
    "demo",
    "examples",
    "extract_gate_dependent",
    "extract_hwang",
    "extract_lim",
    "extract_mobility",
    "extract_small_signal",
    "extract_velocity",
    "fit",
    "init",
    "inspect",
    "read",
    "read_result",
    "threeport",
    "tune",
    "verify",
    "write_thesis_library",
]
