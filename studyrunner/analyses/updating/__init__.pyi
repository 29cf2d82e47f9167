from ._likelihood import Likelihood
from ._tables import REJECTED, conclude_updates
from ._tempering import Particles, from_prior, next_level
from ._update import Update, next_step

__all__ = [
    "REJECTED",
    "Likelihood",
    "Particles",
    "Update",
    "conclude_updates",
    "from_prior",
    "next_level",
    "next_step",
]
