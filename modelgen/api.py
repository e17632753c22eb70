"""The public API: one function a command, and the types that they take and give.

Values are in SI units and kelvin. What is not named here may change between releases.
"""

from modelgen.errors import InputError, ModelgenError, SimulatorError
from modelgen.fit.constraints import Constraints
from modelgen.flows.batch import batch
from modelgen.flows.corners import corners
from modelgen.flows.deembed import deembed
from modelgen.flows.demo import demo
from modelgen.flows.direct import Inputs, extract_gate_dependent, extract_hwang, extract_lim
from modelgen.flows.fit import fit
from modelgen.flows.inspect import inspect
from modelgen.flows.rf_extraction import extract_mobility, extract_small_signal, extract_velocity
from modelgen.flows.thesis import write_thesis_library
from modelgen.flows.threeport import threeport
from modelgen.flows.verify import verify
from modelgen.report.result import FitResult, read_result
from modelgen.spice.circuit import add_library

__all__ = [
    "Constraints",
    "FitResult",
    "InputError",
    "Inputs",
    "ModelgenError",
    "SimulatorError",
    "add_library",
    "batch",
    "corners",
    "deembed",
    "demo",
    "extract_gate_dependent",
    "extract_hwang",
    "extract_lim",
    "extract_mobility",
    "extract_small_signal",
    "extract_velocity",
    "fit",
    "inspect",
    "read_result",
    "threeport",
    "verify",
    "write_thesis_library",
]
