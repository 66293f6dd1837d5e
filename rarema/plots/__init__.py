"""Figures in one style, with one look for each method. Each is a matplotlib `Figure`, unknown to pyplot."""

from rarema.plots.axes import legend_below, log_axis, reference_line
from rarema.plots.bubble_plot import bubble
from rarema.plots.calibration_plot import calibration
from rarema.plots.comparison import cumulative, intervals, methods, outcomes
from rarema.plots.forest_plot import forest, forest_pages
from rarema.plots.funnel_plot import funnel
from rarema.plots.palette import PALETTE, colour, method_label, method_style
from rarema.plots.panels import boxes, lines
from rarema.plots.posterior_plot import posterior
from rarema.plots.style import styled, subplots
from rarema.plots.volcano_plot import volcano

__all__ = [
    "PALETTE",
    "boxes",
    "bubble",
    "calibration",
    "colour",
    "cumulative",
    "forest",
    "forest_pages",
    "funnel",
    "intervals",
    "legend_below",
    "lines",
    "log_axis",
    "method_label",
    "method_style",
    "methods",
    "outcomes",
    "posterior",
    "reference_line",
    "styled",
    "subplots",
    "volcano",
]
