"""A few further runs that try what the statistics take for granted.

One is that equal inputs give equal outputs. The other is that the samples reach the part of the inputs' range
which holds the output's variance. Neither can be told from the samples themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri
from studyrunner._words import share
from studyrunner.analyses._model_case import ModelCase, StoredSamples
from studyrunner.models import Runs, Values
from studyrunner.sampling import NormalSpace, SampleBlock

Evaluate = Callable[[Values], Runs]

_REPEATS = 2, 8  # the fewest and most samples that are run again; between them, one for every 100 runs
_NOISY = 1e-3  # of the variance; less changes no index

# Each tail is tried at these normal scores, the last of which is passed with a probability of 4e-11.
_SCORES = np.arange(2.5, 6.6, 0.5)
_BOTH_SIDES = np.concatenate([-_SCORES, _SCORES])
_MOST_TAIL_RUNS = 0.1  # as a share of the study's own
_MOST_JOINT = 4  # outputs for which all parameters are also moved together
_UNSEEN = 0.25  # of the samples' variance, from which a tail's is warned of


@dataclass
class Probes:
    """What the further runs of one model in one case gave, by leading output. Failed runs are NaN."""

    repeats: dict[str, Array]  # the first samples again, in their order
    tails: dict[str, Array]  # of shape (rays, sides, scores): each dimension alone, then all together
    runs: int = 0

    def stored(self) -> dict[str, Any]:
        """Return the probes as plain values and arrays, from which `Probes(**stored)` restores them."""
        return dict(vars(self))

    def suffice_for(self, model_case: ModelCase) -> bool:
        """Whether they are all that this many samples call for."""
        return bool(self.tails) or not _affords_tails(model_case)


def needs_probes(model_case: ModelCase) -> bool:
    """Whether `probe` would make any run."""
    if not model_case.plan.study.uncertain or not model_case.leading_outputs:
        return False
    return model_case.statistics.count > 1 and (_may_be_noisy(model_case) or _affords_tails(model_case))


def probe(model_case: ModelCase, evaluate: Evaluate, earlier: Probes | None = None) -> Probes:
    """Make the further runs, in at most three batches. `evaluate` takes uncertain and swept parameters.

    What `earlier` holds, from when the study had fewer samples, is not run again.
    """
    probes = replace(earlier or Probes({}, {}))

    def counted(values: Values) -> Runs:
        runs = evaluate(values)
        probes.runs += runs.size
        return runs

    if _may_be_noisy(model_case) and not probes.repeats:
        probes.repeats = _repeat(model_case, counted)
    if _affords_tails(model_case):
        probes.tails = _try_tails(model_case, counted)
    return probes


def probe_doubts(model_case: ModelCase, probes: Probes, samples: StoredSamples) -> list[Doubt]:
    """Return at most one warning of noise and one of a long tail, each for the output that shows most."""
    varying = [
        name
        for name in model_case.leading_outputs
        if not model_case.statistics.constant[model_case.place(name).start]
    ]
    repeats = {name: probes.repeats[name] for name in varying if name in probes.repeats}
    tails = {name: probes.tails[name] for name in varying if name in probes.tails}
    with np.errstate(all="ignore"):
        return [*_noise(model_case, repeats, samples), *_long_tail(model_case, tails)]


def _may_be_noisy(model_case: ModelCase) -> bool:
    """Only a user's own code may be slow, and only that may draw random numbers of its own."""
    return model_case.plan.model.may_be_slow


def _scalar_space(model_case: ModelCase) -> NormalSpace:
    """Each random field is held at one realisation. None of its many cells has a tail that matters."""
    return NormalSpace(model_case.plan.study, model_case.plan.model, with_fields=False)


def _affords_tails(model_case: ModelCase) -> bool:
    dimensions = _scalar_space(model_case).dimensions
    return 0 < dimensions * len(_BOTH_SIDES) <= _MOST_TAIL_RUNS * model_case.totals.runs


def _leading(model_case: ModelCase, runs: Runs) -> dict[str, Array]:
    return {name: np.where(runs.ok, runs.outputs[name], np.nan) for name in model_case.leading_outputs}


def _repeat(model_case: ModelCase, evaluate: Evaluate) -> dict[str, Array]:
    """The rows go in reverse, since a model that seeds itself gives each place in a batch the same noise."""
    study = model_case.plan.study
    rows = min(int(np.clip(model_case.totals.runs // 100, *_REPEATS)), model_case.n)
    values = SampleBlock(study, model_case.case, 0, rows).values("A")
    runs = evaluate({name: values[name][::-1].copy() for name in study.uncertain} | model_case.sweep)
    return {name: outputs[::-1].copy() for name, outputs in _leading(model_case, runs).items()}


def _try_tails(model_case: ModelCase, evaluate: Evaluate) -> dict[str, Array]:
    space = _scalar_space(model_case)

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
    return tails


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
    space = _scalar_space(model_case)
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
    if ray < space.dimensions:
        where = f"at extreme values of {space.name_of(ray)}"
    message = (
        f"much of the variance of {name} lies in a tail that {statistics.count:,} samples do not reach, "
        f"{where}. Runs out there put its standard deviation at about {np.sqrt(1 + total):.2g} times the "
        "samples', or more, so that and the shares of the variance may lie far outside their intervals. "
        "Quantiles and probabilities hold. Give a `min` or `max` that is physically possible, make a divisor "
        "lognormal, or rank by `pawn`"
    )
    return [model_case.doubt("heavy_tail", message, output=name)]


def _variance_beyond(standardised: Array, reach: float) -> Array:
    """Return for each ray the integral of y²·φ(z) over the normal scores beyond ±`reach`."""
    step = _SCORES[1] - _SCORES[0]
    widths = np.clip(_SCORES + step / 2 - reach, 0, step)
    weights = widths * np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.nansum(standardised**2 * weights, axis=(1, 2)))
