"""A network and a scheme, compiled once into the arrays that the solvers read."""

from stdma.model.model import Model
from stdma.model.resources import Cliques

__all__ = ["Cliques", "Model"]
