"""Minimum-length STDMA schedules under the SINR model, with interference cancellation.

The names exported here, and those of `stdma.plotting`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stdma._version import __version__ as __version__

# Each name loads on first use, so that `stdma --help` does not wait for numpy or numba.
_EXPORTS = {
    "stdma.errors": (
        "InputError",
        "MissingExtraError",
        "SolverError",
        "StdmaError",
        "StdmaWarning",
        "VerificationError",
    ),
    "stdma.io": ("read_network", "read_result", "write_network", "write_result"),
    "stdma.network": ("Flow", "Link", "Mode", "Network", "Node", "PathLoss", "generate"),
    "stdma.results": (
        "Activation",
        "Path",
        "Progress",
        "ProgressCallback",
        "RoutedFlow",
        "Routing",
        "Schedule",
        "Slot",
        "Status",
        "StopReason",
        "Transmission",
    ),
    "stdma.studies": ("sweep",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if TYPE_CHECKING:
    from stdma.io import read_network as read_network
    from stdma.io import read_result as read_result
    from stdma.io import write_network as write_network
    from stdma.io import write_result as write_result
    from stdma.studies import sweep as sweep
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'stdma' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
