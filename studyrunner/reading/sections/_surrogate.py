"""The key `surrogate` of any model, which puts a fit in that model's place."""

from dataclasses import replace

from solvers.core import Count, Record
from studyrunner.models import FEWEST_RUNS, MOST_RUNS, FittedModel, Model
from studyrunner.reading.sections._section import Draft, Section

KEY = "surrogate"
SURROGATE = Record(
    "Run the model a few times only, and sample a fit to those runs",
    fields={"runs": Count("How many real runs", low=FEWEST_RUNS, high=MOST_RUNS)},
)
_MOST_INPUTS = 100
_RUNS_FOR_AN_INPUT = 5  # With fewer, hardly more than a plane can be fitted.


def after(section: Section) -> Section:
    """The section, followed by the wrapping of the models that ask for it, which needs them complete."""

    def read(draft: Draft) -> None:
        section.read(draft)
        _wrap_models(draft)

    return replace(section, read=read)


def _wrap_models(draft: Draft) -> None:
    entries = dict.fromkeys(model.entry for model in draft.parts["models"])
    runs = {entry: _runs(draft, entry) for entry in entries}
    draft.parts["models"] = tuple(
        _wrapped(draft, model, runs[model.entry]) for model in draft.parts["models"]
    )


def _runs(draft: Draft, entry: str) -> int | None:
    typed = draft.given["models"][entry]
    if KEY not in typed:
        return None
    given = draft.value_reader.read(typed[KEY], SURROGATE, ("models", entry, KEY)) or {}
    return given.get("runs")


def _wrapped(draft: Draft, model: Model, runs: int | None) -> Model:
    if runs is None:
        return model
    reader = draft.reader
    path = ("models", model.entry, KEY)
    inputs = len(model.reads)
    if model.surrogate:
        reader.error(path, "this model is a fit to its table already; remove `surrogate`")
        return model
    if not inputs:
        message = f"{model.name} reads nothing uncertain or swept, so there is nothing to fit"
        reader.warn(path, f"{message}, and it is run itself", code="nothing_to_fit", model=model.name)
        return model
    if inputs > _MOST_INPUTS:
        reader.error(
            path, f"{model.name} reads {inputs} parameters, and a fit takes {_MOST_INPUTS}; fix some"
        )
    elif runs < _RUNS_FOR_AN_INPUT * inputs:
        message = (
            f"{runs} runs are few for {inputs} parameters, so the fit may be too poor to give figures; "
            f"allow {2 * _RUNS_FOR_AN_INPUT * inputs} or more"
        )
        reader.warn(path, message, code="few_training_runs", model=model.name)
    return FittedModel.of(model, runs)


def check_active(draft: Draft) -> None:
    """`reliability: {method: active}` makes real runs, which a table cannot."""
    for model in draft.parts["models"]:
        if model.surrogate and model.surrogate.real is None and model.limits:
            message = f"active makes further real runs, and {model.name} is only a table; use `sampling`"
            draft.reader.error(("reliability", "method"), message)
