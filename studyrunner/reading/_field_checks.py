"""What cannot be asked of a study with random fields.

A field's parameter is only the key to its numbers: the nearest other key gives an unrelated field. So nothing
that follows a parameter's slope, or its rank, can be applied to it.
"""

from solvers.core import KeyPath
from studyrunner import _caps
from studyrunner._words import listed
from studyrunner.reading.sections import Draft
from studyrunner.spec import Study

_NEEDS_SLOPES = {"form": "FORM", "importance": "importance sampling", "active": "active learning"}


def check_fields(draft: Draft, study: Study) -> None:
    """Report each part of the study that cannot work with the fields that its models read."""
    if not study.fields:
        return
    _check_correlations(draft, study)
    _check_surrogates(draft, study)
    by_model = {model.name: sorted(model.reads & study.fields.keys()) for model in study.models}
    read = sorted(set().union(*by_model.values()))
    if read and "morris" in study.sensitivity.methods:
        draft.reader.error(
            ("sensitivity", "method"),
            f"Morris's method (`morris`) cannot take a step in a random field ({listed(read)}); "
            "use `sobol` or `shapley`",
        )
    method = study.reliability.method
    limited = [by_model[model.name] for model in study.models if model.limits and by_model[model.name]]
    if limited and method in _NEEDS_SLOPES:
        draft.reader.error(
            ("reliability", "method"),
            f"{_NEEDS_SLOPES[method]} (`{method}`) cannot be used with a random field "
            f"({listed(limited[0])}); use `subset`, or `sampling`",
        )
    if limited and method == "subset":
        most = max(sum(study.fields[name] for name in names) for names in limited)
        _check_moved(draft, ("reliability", "method"), "subset simulation", most)
    observations = study.observations
    observed = {
        name for series in observations.series for model in series.models for name in by_model.get(model, ())
    }
    _check_moved(draft, ("observations",), "updating", sum(observations.fields[name] for name in observed))


def _check_correlations(draft: Draft, study: Study) -> None:
    entries = draft.given.get("correlations")
    for position, entry in enumerate(entries if isinstance(entries, list) else ()):
        between = entry.get("between") if isinstance(entry, dict) else None
        for name in study.fields:
            if isinstance(between, list) and name in between:
                draft.reader.error(
                    ("correlations", position),
                    f"{name} is a random field, which can have no correlations; correlate its mean, or let "
                    "another property follow it with `also`",
                )


def _check_surrogates(draft: Draft, study: Study) -> None:
    for model in study.models:
        if model.surrogate and (names := sorted(model.reads & study.fields.keys())):
            draft.reader.error(
                ("models", model.entry, "surrogate"),
                f"a surrogate cannot be fitted to a random field ({listed(names)}); remove `surrogate`",
            )
            draft.reader.document.raise_errors()  # The model behind it has no sites, so it cannot be tried.


def _check_moved(draft: Draft, path: KeyPath, what: str, numbers: int) -> None:
    if numbers > _caps.MOVED_FIELD_NUMBERS:
        draft.reader.error(
            path,
            f"{what} moves every cell of the random fields, of which there are {numbers:,} under all points, "
            f"and can hold {_caps.MOVED_FIELD_NUMBERS:,}; give fewer points, a larger `cell` or a smaller "
            "`reach`",
        )
