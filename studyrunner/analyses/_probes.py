"""A few further runs that try what the statistics take for granted.

One is that equal inputs give equal outputs. The other is that the samples reach the part of the inputs' range
which holds the output's variance. Neither can be told from the samples themselves.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri
from studyrunner._words import share
from studyrunner.analyses._analysis import Analysis, Conclusions
from studyrunner.models import Layout, Outputs, Runs, Values
from studyrunner.runs import Answer, Answers, ModelCase, RunStore, StoredSamples
from studyrunner.sampling import NormalSpace, RunPlan, SampleBlock, plans
from studyrunner.spec import EXTENDABLE_DESIGNS, Study, key_of, model_key

Evaluate = Callable[[Values], Runs]

_REPEATS = 2, 8  # the fewest and most samples that are run again; between them, one for every 100 runs
_NOISY = 1e-3  # of the variance; less changes no index

# Each tail is tried at these normal scores, the last of which is passed with a probability of 4e-11.
_SCORES = np.arange(2.5, 6.6, 0.5)
_BOTH_SIDES = np.concatenate([-_SCORES, _SCORES])
_MOST_TAIL_RUNS = 0.1  # as a share of the study's own
_MOST_JOINT = 4  # outputs for which all parameters are also moved together
_UNSEEN = 0.25  # of the samples' variance, from which a tail's is warned of


def _probe_models(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    """Make the further runs, and warn of what they show."""
    keys: dict[ModelCase, tuple[str, str]] = {}
    algorithms = {}
    for model_case in runs.rows.model_cases():
        if not study.uncertain or not model_case.leading_outputs or model_case.statistics.count < 2:
            continue
        plan = model_case.plan
        repeated = _repeated_rows(plan, model_case.n)
        of_repeats, of_tails = keys[model_case] = probe_keys(
            plan, model_case.case, model_case.outputs, repeated
        )
        if repeated:
            algorithms[of_repeats] = partial(repeat, model_case, partial(_evaluate, runs, model_case, True))
        if _affords_tails(plan, model_case.n):
            algorithms[of_tails] = partial(try_tails, model_case, partial(_evaluate, runs, model_case, False))
    answers = runs.answer(algorithms)
    found: dict[tuple[str | None, str], dict[int, Doubt]] = {}  # by model and code, then by case
    for model_case, own_keys in keys.items():
        repeats, tails = (answers.get(key, {"outputs": {}, "runs": 0}) for key in own_keys)
        conclusions.counts["probe_runs"] += repeats["runs"] + tails["runs"]
        for doubt in probe_doubts(model_case, repeats, tails, runs.rows.samples(model_case.case)):
            found.setdefault((doubt.model, doubt.code), {})[model_case.case] = doubt
    for kind in sorted(found):
        conclusions.warn(_for_all_cases(found[kind], study.cases), in_all_cases=True)


def _further_runs(study: Study, layout: Layout, answers: Answers) -> Iterator[str]:
    most = {}
    n = study.sampling.n
    for plan in plans(study):
        if plan.model.is_users_code and study.uncertain:
            rays = _scalar_space(plan).dimensions + _MOST_JOINT
            repeated = _repeated_rows(plan, n)
            for case in range(study.cases):
                of_repeats, of_tails = probe_keys(plan, case, layout.get(plan.model.name, {}), repeated)
                most[of_repeats] = repeated
                most[of_tails] = rays * len(_BOTH_SIDES) if _affords_tails(plan, n) else 0
    if total := sum(count for key, count in most.items() if not answers.get(key)):
        yield f"At most {total:,} further runs would test for noise and long tails."


def probe_keys(plan: RunPlan, case: int, outputs: Outputs, repeated: int) -> tuple[str, str]:
    """The keys of what `repeat` finds in so many `repeated` samples, and of what `try_tails` finds."""
    both = {"model": model_key(plan.study, plan.model, case), "outputs": plan.model.leading_outputs(outputs)}
    sampling = plan.study.sampling
    design = [sampling.design, None if sampling.design in EXTENDABLE_DESIGNS else sampling.n]
    tails = "of the trend" if plan.model.surrogate else True
    return key_of(**both, design=design, repeats=repeated), key_of(**both, tails=tails)


def probe_doubts(
    model_case: ModelCase, repeats: Answer, tails: Answer, samples: StoredSamples
) -> list[Doubt]:
    """Return at most one warning of noise and one of a long tail, each for the output that shows most."""

    def varying(answer: Answer) -> dict[str, Array]:
        constant = model_case.statistics.constant
        return {
            name: each
            for name, each in answer["outputs"].items()
            if not constant[model_case.place(name).start]
        }

    with np.errstate(all="ignore"):
        return [*_noise(model_case, varying(repeats), samples), *_long_tail(model_case, varying(tails))]


def _evaluate(runs: RunStore, model_case: ModelCase, is_repeat: bool, values: Values) -> Runs:
    wanted = model_case.leading_outputs
    model = model_case.plan.model if is_repeat else model_case.plan.model.for_far_values
    return runs.at(model, values, wanted, purpose="probe", is_repeat=is_repeat).result()


def _for_all_cases(by_case: dict[int, Doubt], cases: int) -> Doubt:
    """The first combination's warning stands for the rest, whose figures differ."""
    doubt = by_case[min(by_case)]
    if cases == 1:
        return doubt
    counted = f"in {len(by_case)} of {cases} combinations; the figure is for the first of them"
    return replace(doubt, message=f"{doubt.message} ({counted})")


def _repeated_rows(plan: RunPlan, n: int) -> int:
    """Only a user's own code may draw random numbers of its own."""
    if not plan.model.is_users_code:
        return 0
    return min(int(np.clip(n * len(plan.matrices) // 100, *_REPEATS)), n)


def _scalar_space(plan: RunPlan) -> NormalSpace:
    """Each random field is held at one realisation. None of its many cells has a tail that matters."""
    return NormalSpace(plan.study, plan.model, with_fields=False)


def _affords_tails(plan: RunPlan, n: int) -> bool:
    return 0 < _scalar_space(plan).dimensions * len(_BOTH_SIDES) <= _MOST_TAIL_RUNS * (n * len(plan.matrices))


def _leading(model_case: ModelCase, runs: Runs) -> dict[str, Array]:
    return {name: np.where(runs.ok, runs.outputs[name], np.nan) for name in model_case.leading_outputs}


def _answer(outputs: dict[str, Array], runs: int) -> Answer:
    return {
        "outputs": outputs,
        "runs": runs,
        "failed": any(np.isnan(each).any() for each in outputs.values()),
    }


def repeat(model_case: ModelCase, evaluate: Evaluate) -> Answer:
    """The leading outputs of the first samples when they are run again, with NaN where that fails.

    The rows go in reverse, since a model that seeds itself gives each place in a batch the same noise.
    """
    study = model_case.plan.study
    rows = _repeated_rows(model_case.plan, model_case.n)
    values = SampleBlock(study, model_case.case, 0, rows).values("A")
    runs = evaluate({name: values[name][::-1].copy() for name in study.uncertain} | model_case.sweep)
    return _answer({name: outputs[::-1].copy() for name, outputs in _leading(model_case, runs).items()}, rows)


def try_tails(model_case: ModelCase, evaluate: Evaluate) -> Answer:
    """The leading outputs, of shape (rays, sides, scores): along each dimension alone, then along all."""
    space = _scalar_space(model_case.plan)

    def along(directions: Array) -> dict[str, Array]:
        points = (directions[:, None] * _BOTH_SIDES[:, None]).reshape(-1, space.dimensions)
        outputs = _leading(model_case, evaluate(space.values(points) | model_case.sweep))
        return {name: values.reshape(len(directions), 2, -1) for name, values in outputs.items()}

    tails = along(np.eye(space.dimensions))
    # A product of many factors has a long tail that none of them shows alone.
    steepest = {}
    for name, values in list(tails.items())[:_MOST_JOINT]:
        slopes = np.nan_to_num(values[:, 1, 0] - values[:, 0, 0])
        if np.count_nonzero(slopes) > 1:
            slopes /= np.abs(slopes).max()
            steepest[name] = slopes / np.linalg.norm(slopes)
    if steepest:
        together = along(np.array(list(steepest.values())))
        for ray, name in enumerate(steepest):
            tails[name] = np.concatenate([tails[name], together[name][ray : ray + 1]])
    return _answer(tails, (space.dimensions + len(steepest)) * len(_BOTH_SIDES))


def _noise(model_case: ModelCase, repeats: dict[str, Array], samples: StoredSamples) -> list[Doubt]:
    shares = {}
    stored = samples.read([model_case.wanted(name, len(again)) for name, again in repeats.items()])
    for (name, again), [first] in zip(repeats.items(), stored, strict=True):
        changes = (again - first) / model_case.statistics.std[model_case.place(name).start]
        if np.isfinite(changes).any():
            shares[name] = float(np.nanmean(changes**2) / 2)
    if not shares or max(shares.values()) <= _NOISY:
        return []
    name = max(shares, key=shares.__getitem__)
    message = (
        f"equal inputs gave unequal outputs when {len(repeats[name])} samples were run again. The model's "
        f"own noise is very roughly {share(min(shares[name], 1))} of the variance of {name}. It is counted "
        "into every parameter's total effect, even an idle one's, and misleads a search for design points. "
        "Make each random quantity a parameter of the study, or tighten the model's tolerances"
    )
    return [model_case.doubt("noisy_model", message, output=name)]


def _long_tail(model_case: ModelCase, tails: dict[str, Array]) -> list[Doubt]:
    space = _scalar_space(model_case.plan)
    statistics = model_case.statistics
    reach = -float(ndtri(0.5 / statistics.count))
    worst = _UNSEEN, "", 0
    for name, values in tails.items():
        column = model_case.place(name).start
        unseen = _variance_beyond((values - statistics.mean[column]) / statistics.std[column], reach)
        alone = unseen[: space.dimensions].sum()
        total = max(alone, unseen.max())
        if total > worst[0]:
            # A parameter is named if its own tail is enough for the warning.
            ray = int(unseen[: space.dimensions].argmax())
            worst = total, name, ray if unseen[ray] > _UNSEEN / 2 else space.dimensions
    total, name, ray = worst
    if not name:
        return []
    where = "where several parameters are extreme together"
    suspects = space.names
    if ray < space.dimensions:
        suspects = [space.name_of(ray)]
        where = f"at extreme values of {space.name_of(ray)}"
    ratio = np.sqrt(1 + total)
    size = f"about {ratio:.2g}" if ratio < 100 else "100"
    message = (
        f"much of the variance of {name} lies in a tail that {statistics.count:,} samples do not reach, "
        f"{where}. Runs out there put its standard deviation at {size} times the "
        "samples', or more, so that and the shares of the variance may lie far outside their intervals. "
        f"Quantiles and probabilities hold. {_tail_advice(model_case.plan, suspects)}"
    )
    return [model_case.doubt("heavy_tail", message, output=name)]


def _tail_advice(plan: RunPlan, suspects: Sequence[str]) -> str:
    """It leaves out what the study has done already."""
    study = plan.study
    steps = ["Give a `min` or `max` that is physically possible"]
    distributions = [study.uncertain[name] for name in suspects if name in study.uncertain]
    if any(each.family != "lognormal" for each in distributions):
        steps.append("make a divisor lognormal")
    if "pawn" not in study.sensitivity.methods:
        steps.append("rank by `pawn`")
    if len(steps) > 1:
        steps[-1] = f"or {steps[-1]}"
    return ", ".join(steps)


def _variance_beyond(standardised: Array, reach: float) -> Array:
    """Return for each ray the integral of y²·φ(z) over the normal scores beyond ±`reach`."""
    step = _SCORES[1] - _SCORES[0]
    widths = np.clip(_SCORES + step / 2 - reach, 0, step)
    weights = widths * np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.nansum(standardised**2 * weights, axis=(1, 2)))


ANALYSIS = Analysis("probes", _probe_models, further_runs=_further_runs)
