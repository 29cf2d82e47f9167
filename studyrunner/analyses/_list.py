"""Every analysis, in the order in which they are made. A new one needs a line here, and nothing else."""

from studyrunner.analyses import (
    _design_values,
    _failures,
    _probabilities,
    _probes,
    _summary,
    sensitivity,
    surrogates,
    updating,
)

ANALYSES = (
    _probes.ANALYSIS,
    updating.ANALYSIS,
    _failures.ANALYSIS,
    _probabilities.ANALYSIS,
    _summary.ANALYSIS,
    sensitivity.ANALYSIS,
    surrogates.ANALYSIS,
    _design_values.ANALYSIS,
)

TABLES = {name: table for analysis in ANALYSES for name, table in analysis.tables.items()}
