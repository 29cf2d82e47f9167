from ._canvas import as_svg, house_style
from ._parameters import density_outline, parameter_densities
from ._plots import PLOTS, plots, write_plots
from ._site import write_site_plots
from ._sweep import holds_other_parameters

__all__ = [
    "PLOTS",
    "as_svg",
    "density_outline",
    "holds_other_parameters",
    "house_style",
    "parameter_densities",
    "plots",
    "write_plots",
    "write_site_plots",
]
