from ._canvas import as_svg, house_style
from ._parameters import density_outline, parameter_densities
from ._plots import PLOTS, plots, write_plots
from ._scalars import holds_other_parameters
from ._site import write_site_plots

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
