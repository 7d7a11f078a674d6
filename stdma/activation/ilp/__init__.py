"""The heaviest activation set by integer programming. Equation numbers are Yuan et al.'s."""

from stdma.activation.ilp.method import IlpMethod
from stdma.activation.ilp.registry import FORMULATIONS, paper_formulation

__all__ = ["FORMULATIONS", "IlpMethod", "paper_formulation"]
