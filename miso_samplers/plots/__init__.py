"""Pictures of a search. They need the extra "plot".

Each function takes the same sources as `explain`, and returns the matplotlib axes.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "The plots need matplotlib (the extra miso-samplers[plot]). Run: pip install matplotlib"
    ) from error

from miso_samplers.plots._curves import plot_curves
from miso_samplers.plots._importances import plot_importances
from miso_samplers.plots._predictions import plot_predictions
from miso_samplers.plots._progress import plot_progress
from miso_samplers.plots._surrogate import plot_surrogate

__all__ = ["plot_curves", "plot_importances", "plot_predictions", "plot_progress", "plot_surrogate"]
