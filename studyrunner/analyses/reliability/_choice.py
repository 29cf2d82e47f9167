"""Picking the estimator that a study asks for."""

from studyrunner._faults import Doubt
from studyrunner.analyses.reliability._form import form, form_runs
from studyrunner.analyses.reliability._importance import importance
from studyrunner.analyses.reliability._limit_state import Estimate, Margin
from studyrunner.analyses.reliability._subset import subset
from studyrunner.models import Model
from studyrunner.sampling import NormalSpace
from studyrunner.spec import Study

_SAMPLERS = {"importance": importance, "subset": subset}


def most_runs(study: Study, model: Model) -> int:
    """Return the most runs that `estimate_limit` spends. Scouting may take as many as the estimate itself."""
    return 2 * (study.reliability.runs or form_runs(NormalSpace(study, model).dimensions))


def estimate_limit(study: Study, model: Model, margin: Margin) -> Estimate:
    """Estimate the probability that one of a model's limits is exceeded, by the study's `reliability` method.

    `margin` takes points of the model's `NormalSpace`, of shape (rows, dimensions), and returns one value for
    each: negative where the limit is exceeded, and NaN where the run failed. The same margins lead to the
    same points, so a run can be replayed. Calls share no state, and may run in several threads at once.
    """
    space = NormalSpace(study, model)
    if not space.dimensions:
        message = "The model reads nothing uncertain, so the limit is either met or not: see its summary."
        return Estimate(notes=(Doubt(message, code="nothing_uncertain"),))
    if study.reliability.method in _SAMPLERS:
        assert study.reliability.runs is not None
        sampler = _SAMPLERS[study.reliability.method]
        return sampler(margin, space.dimensions, seed=study.sampling.seed, runs=study.reliability.runs)
    for name in space.names:
        if name in model.reads and study.uncertain[name].family == "choice":
            message = f"FORM needs smooth inputs, and {name} is a `choice`. Use `importance` or `subset`."
            return Estimate(notes=(Doubt(message, code="form_with_choice"),))
    return form(margin, space.dimensions, seed=study.sampling.seed)
