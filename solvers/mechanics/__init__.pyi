from ._arrays import MM_PER_M, Array, Mask, Pick, Value, clip, everywhere, ordered_sum, stack
from ._beam import CATEGORY_STRAINS, STRAIGHT, beam_strains, damage_category, find_zones, tensile_strain
from ._boussinesq import (
    TINY_LENGTH,
    circle_influence,
    rectangle_influence,
    strip_influence,
    trapezoid_influence,
    uniform_influence,
)
from ._gaussian_field import (
    GaussianField,
    Site,
    cell_count,
    factorised,
    keyed_errors,
    keyed_normals,
    point_correlation,
)
from ._quadrature import Panel, lattice_panels, scalar_if_shared

__all__ = [
    "CATEGORY_STRAINS",
    "MM_PER_M",
    "STRAIGHT",
    "TINY_LENGTH",
    "Array",
    "GaussianField",
    "Mask",
    "Panel",
    "Pick",
    "Site",
    "Value",
    "beam_strains",
    "cell_count",
    "circle_influence",
    "clip",
    "damage_category",
    "everywhere",
    "factorised",
    "find_zones",
    "keyed_errors",
    "keyed_normals",
    "lattice_panels",
    "ordered_sum",
    "point_correlation",
    "rectangle_influence",
    "scalar_if_shared",
    "stack",
    "strip_influence",
    "tensile_strain",
    "trapezoid_influence",
    "uniform_influence",
]
