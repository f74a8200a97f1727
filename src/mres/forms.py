"""The kinds of singularity s(z, g), each on the branch that z = ω + i0 selects."""

from mres._forms.base import Form
from mres._forms.custom import Custom
from mres._forms.gap_edge import GapEdge
from mres._forms.powers import Delta, Log, Pole, Power, Step

__all__ = ["Custom", "Delta", "Form", "GapEdge", "Log", "Pole", "Power", "Step"]
