"""What `check` says of surrogates, and of the real runs that they cost."""

from studyrunner._words import counted
from studyrunner.models import Model, SurrogateModel
from studyrunner.sampling import plans
from studyrunner.spec import Study


def surrogate_lines(study: Study, model: Model) -> list[str]:
    if not model.surrogate:
        return []
    model = model.surrogate
    if model.table:
        return [f"    these are of a fit to the {model.runs:,} runs in {model.table.file}"]
    lines = [
        f"    these are of a fit to {model.runs:,} real runs, over {counted(len(model.reads), 'parameter')}"
    ]
    if further := _runs_at_readings(study, model):
        lines.append(f"    {further:,} more real runs give a fit at the readings")
    return lines


def _runs_at_readings(study: Study, model: SurrogateModel) -> int:
    probes = [
        series.probes[model.name] for series in study.observations.series if model.name in series.probes
    ]
    return model.runs * len(
        {id(probe.variant) for probe in probes if probe.variant and probe.variant.surrogate}
    )


def real_runs_lines(study: Study) -> list[str]:
    """The runs that take time, where the others are of a fit."""
    lines = []
    if any(model.surrogate for model in study.models):
        real = 0
        for plan in plans(study):
            surrogate = plan.model.surrogate
            if not surrogate:
                real += study.cases * study.sampling.n * len(plan.matrices)
            elif surrogate.real:
                real += surrogate.runs + _runs_at_readings(study, surrogate)
        lines.append(f"Real runs: {real:,}; the others are of a fit")
    reliability = study.reliability
    if reliability.method == "active":
        most = study.cases * sum(len(model.limits) for model in study.models) * (reliability.runs or 0)
        lines.append(
            f"For active: at most {most:,} further real runs, {reliability.batch} at once for each limit"
        )
    return lines
