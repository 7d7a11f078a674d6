"""The heaviest activation set by integer programming. Equation numbers are Yuan et al.'s."""

from stdma.pricing.ilp.method import IlpMethod
from stdma.pricing.ilp.registry import FORMULATIONS, paper_formulation

__all__ = ["FORMULATIONS", "IlpMethod", "paper_formulation"]
