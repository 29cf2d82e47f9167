"""The sections of a study file."""

from studyrunner.reading.sections import (
    _correlations,
    _ground,
    _limits,
    _models,
    _name,
    _observations,
    _parameters,
    _reliability,
    _sampling,
    _sensitivity,
    _surrogate,
    _units,
)

# In the order of reading: each may use what those before it have read.
SECTIONS = (
    _name.SECTION,
    _units.SECTION,
    _parameters.SECTION,
    _ground.SECTION,
    _models.SECTION,
    _surrogate.after(_limits.SECTION),
    _observations.SECTION,
    _observations.UPDATING_SECTION,
    _sampling.SECTION,
    _correlations.SECTION,
    _sensitivity.SECTION,
    _reliability.SECTION,
)
