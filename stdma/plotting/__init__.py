"""Pictures of networks, results and sweeps, and the HTML report.

Each `plot_` function but `plot_sweep_panels` draws on the axes `ax`, or on new ones, and returns
them. None touches pyplot or matplotlib's settings.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stdma.plotting.charts import plot_channels as plot_channels
    from stdma.plotting.charts import plot_frame as plot_frame
    from stdma.plotting.charts import plot_prices as plot_prices
    from stdma.plotting.charts import plot_progress as plot_progress
    from stdma.plotting.maps.links import plot_network as plot_network
    from stdma.plotting.maps.links import plot_slot as plot_slot
    from stdma.plotting.maps.routes import plot_routes as plot_routes
    from stdma.plotting.report.page import write_report as write_report
    from stdma.plotting.saving import save_figure as save_figure
    from stdma.plotting.sweeps.curves import plot_sweep as plot_sweep
    from stdma.plotting.sweeps.curves import plot_sweep_panels as plot_sweep_panels
else:
    # Each name loads on first use, so that a report does not wait for matplotlib.
    _MODULES = {
        "plot_channels": "charts",
        "plot_frame": "charts",
        "plot_network": "maps.links",
        "plot_prices": "charts",
        "plot_progress": "charts",
        "plot_routes": "maps.routes",
        "plot_slot": "maps.links",
        "plot_sweep": "sweeps.curves",
        "plot_sweep_panels": "sweeps.curves",
        "save_figure": "saving",
        "write_report": "report.page",
    }
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
