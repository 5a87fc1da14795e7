"""The equivalent circuits: their parameters, and the coordinates that solvers search. It may import `objectives`."""

from pvcore.models.bypass import BypassDiodes, circuit_of
from pvcore.models.circuit import Circuit
from pvcore.models.opposed import OpposedCircuit, OpposedDiodes
from pvcore.models.parallel import DoubleDiode, ParallelCircuit, SingleDiode, TripleDiode

Parameters = SingleDiode | DoubleDiode | TripleDiode | OpposedDiodes | BypassDiodes

CIRCUITS: dict[str, Circuit] = {
    "single": ParallelCircuit("single", SingleDiode, simpler=None),
    "double": ParallelCircuit("double", DoubleDiode, simpler="single"),
    "triple": ParallelCircuit("triple", TripleDiode, simpler="double"),
    "opposed": OpposedCircuit(),
    "bypass": circuit_of(1),
}
MODELS = (*CIRCUITS, "auto")
RESIDUALS = ("exact", "implicit", "stf", "voltage")
