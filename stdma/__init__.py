"""Minimum-length STDMA schedules under the SINR model, with interference cancellation.

The public API is `__version__` and the names in `__all__` of `stdma`, `stdma.plotting`,
`stdma.scheduling` and `stdma.studies`. Every other module and name is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stdma._version import __version__ as __version__

# Each name loads on first use, so that `stdma --help` does not wait for numpy or numba.
_EXPORTS = {
    "stdma.pricing.custom": ("Pricer",),
    "stdma.activation.activator": ("Activator",),
    "stdma.activation.solve": ("activate",),
    "stdma.deployment.exporting": ("export",),
    "stdma.deployment.simulation": ("Simulation", "simulate"),
    "stdma.evaluation.checker": ("SlotChecker",),
    "stdma.evaluation.judging": ("Evaluation", "Shortfall", "evaluate"),
    "stdma.errors": (
        "InputError",
        "MissingExtraError",
        "SolverError",
        "StdmaError",
        "StdmaWarning",
        "VerificationError",
    ),
    "stdma.io": ("read_network", "read_result", "write_network", "write_result"),
    "stdma.network": (
        "Antenna",
        "Flow",
        "Link",
        "Mode",
        "Network",
        "Node",
        "PathLoss",
        "Shannon",
        "generate",
    ),
    "stdma.results": (
        "Acknowledgement",
        "Activation",
        "Changes",
        "Optimum",
        "Path",
        "PricePart",
        "Progress",
        "ProgressCallback",
        "Reception",
        "RoutedFlow",
        "Routing",
        "Schedule",
        "Slot",
        "Status",
        "StopReason",
        "Transmission",
    ),
    "stdma.masters.optimize": ("optimize",),
    "stdma.routing.solve": ("route",),
    "stdma.scheduling.solve": ("schedule",),
    "stdma.studies.runner": ("sweep",),
    "stdma.evaluation.certificates": ("Verification", "verify"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if TYPE_CHECKING:
    from stdma.activation.activator import Activator as Activator
    from stdma.activation.solve import activate as activate
    from stdma.deployment.exporting import export as export
    from stdma.deployment.simulation import Simulation as Simulation
    from stdma.deployment.simulation import simulate as simulate
    from stdma.errors import InputError as InputError
    from stdma.errors import MissingExtraError as MissingExtraError
    from stdma.errors import SolverError as SolverError
    from stdma.errors import StdmaError as StdmaError
    from stdma.errors import StdmaWarning as StdmaWarning
    from stdma.errors import VerificationError as VerificationError
    from stdma.evaluation.certificates import Verification as Verification
    from stdma.evaluation.certificates import verify as verify
    from stdma.evaluation.checker import SlotChecker as SlotChecker
    from stdma.evaluation.judging import Evaluation as Evaluation
    from stdma.evaluation.judging import Shortfall as Shortfall
    from stdma.evaluation.judging import evaluate as evaluate
    from stdma.io import read_network as read_network
    from stdma.io import read_result as read_result
    from stdma.io import write_network as write_network
    from stdma.io import write_result as write_result
    from stdma.masters.optimize import optimize as optimize
    from stdma.network import Antenna as Antenna
    from stdma.network import Flow as Flow
    from stdma.network import Link as Link
    from stdma.network import Mode as Mode
    from stdma.network import Network as Network
    from stdma.network import Node as Node
    from stdma.network import PathLoss as PathLoss
    from stdma.network import Shannon as Shannon
    from stdma.network import generate as generate
    from stdma.pricing.custom import Pricer as Pricer
    from stdma.results import Acknowledgement as Acknowledgement
    from stdma.results import Activation as Activation
    from stdma.results import Changes as Changes
    from stdma.results import Optimum as Optimum
    from stdma.results import Path as Path
    from stdma.results import PricePart as PricePart
    from stdma.results import Progress as Progress
    from stdma.results import ProgressCallback as ProgressCallback
    from stdma.results import Reception as Reception
    from stdma.results import RoutedFlow as RoutedFlow
    from stdma.results import Routing as Routing
    from stdma.results import Schedule as Schedule
    from stdma.results import Slot as Slot
    from stdma.results import Status as Status
    from stdma.results import StopReason as StopReason
    from stdma.results import Transmission as Transmission
    from stdma.routing.solve import route as route
    from stdma.scheduling.solve import schedule as schedule
    from stdma.studies.runner import sweep as sweep
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in ("plotting", "scheduling", "studies"):
            return import_module(f"stdma.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'stdma' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
