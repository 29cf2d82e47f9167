"""Which runs a model needs for each sample. It is never rerun for a parameter that it does not read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studyrunner.models import Model
from studyrunner.spec import Study


def linked(study: Study, names: frozenset[str], *, by_groups: bool = False) -> list[str]:
    """Return the uncertain parameters among `names`, and all that a chain of correlations ties to them.

    With `by_groups`, the members of a sensitivity group count as tied too.
    """
    uncertain = list(study.uncertain)
    ties = np.eye(len(uncertain), dtype=bool)
    if study.correlation is not None:
        ties |= study.correlation != 0
    if by_groups:
        for members in study.sensitivity.factors.values():
            inside = np.isin(uncertain, members)
            ties |= np.outer(inside, inside)
    reached = np.array([name in names for name in uncertain], dtype=bool)
    while ((further := ties[reached].any(axis=0)) != reached).any():
        reached = further
    return [name for name, is_reached in zip(uncertain, reached, strict=True) if is_reached]


@dataclass(frozen=True)
class RunPlan:
    """The matrices of inputs that one model is run on, by the names that they have in `runs/`.

    A and B are independent samples; AB:f is A with the factor f from B, and BA:f the reverse. shapley:k and
    shapley:-k take k factors from A, in a random order and in its reverse. morris:k has taken k steps.
    """

    study: Study
    model: Model

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The factors that the model reads."""
        reads = self.model.reads
        return tuple(name for name, members in self.study.sensitivity.factors.items() if reads & set(members))

    @cached_property
    def players(self) -> tuple[str, ...]:
        """The factors with a Shapley effect: what the model reads, and what is correlated with that."""
        names = linked(self.study, self.model.reads, by_groups=True)
        return tuple(name for name, members in self.study.sensitivity.factors.items() if members[0] in names)

    @cached_property
    def sobol(self) -> dict[str, str]:
        """Each matrix of the Sobol design, and the first that is the same in all that the model reads."""
        sensitivity = self.study.sensitivity
        read = frozenset(self.factors)
        if "sobol" not in sensitivity.methods:
            return {}
        from_b = {"A": frozenset[str](), "B": read} | {f"AB:{f}": read & {f} for f in sensitivity.factors}
        if sensitivity.second_order:
            from_b |= {f"BA:{f}": read - {f} for f in sensitivity.factors}
        first: dict[frozenset[str], str] = {}
        return {name: first.setdefault(taken, name) for name, taken in from_b.items()}

    @cached_property
    def shapley(self) -> list[list[str]]:
        """The two chains from B to A."""
        if "shapley" not in self.study.sensitivity.methods or not self.players:
            return []
        return [["B", *(f"shapley:{sign * k}" for k in range(1, len(self.players))), "A"] for sign in (1, -1)]

    @cached_property
    def morris(self) -> list[str]:
        """The points of a trajectory, from its start to its end."""
        if "morris" not in self.study.sensitivity.methods or not self.factors:
            return []
        return [f"morris:{k}" for k in range(len(self.factors) + 1)]

    @cached_property
    def matrices(self) -> list[str]:
        """Every matrix that is run, once each, with A first."""
        chains = [name for chain in self.shapley for name in chain]
        return list(dict.fromkeys(["A", *self.sobol.values(), *chains, *self.morris]))

    @cached_property
    def may_repeat_inputs(self) -> bool:
        """Whether two of its runs can have the same inputs, in one sample or in two."""
        study = self.study
        reads = self.model.reads
        if self.shapley or self.morris or study.sweep.columns.keys() - reads or not self.factors:
            return True
        return any(each.family == "choice" for name, each in study.uncertain.items() if name in reads)


def plans(study: Study) -> list[RunPlan]:
    """Return a plan for each of the study's models, in their order."""
    return [RunPlan(study, model) for model in study.models]


def runs_per_sample(study: Study) -> int:
    """Return how many runs one sample costs, over all models."""
    return sum(len(plan.matrices) for plan in plans(study))
