"""How much room a study's rows take. `check` asks this, and so it does without Arrow."""

from studyrunner.models import Layout, ModelOutput, entries_in
from studyrunner.sampling import RunPlan

# So many runs of one user's model are kept by their keys. Of more, most are in the rows alone.
MOST_INDEXED = 2**22


def bytes_per_sample(plans: list[RunPlan], layout: Layout, *, in_memory: bool = False) -> int:
    """About how many bytes one sample's rows take, on disk or in memory.

    A model whose outputs are not yet known is taken to give one number.
    """
    matrices = len({matrix for plan in plans for matrix in plan.matrices})
    numbers = len(plans[0].study.parameters)
    for plan in plans:
        outputs = layout.get(plan.model.name) or {"value": ModelOutput(None)}
        scalars = sum(output.width is None for output in outputs.values())
        # A matrix that the model does not need has nulls, which take room in memory alone.
        held_matrices = matrices if in_memory else len(plan.matrices)
        entries = entries_in(outputs)
        numbers += entries + scalars * (held_matrices - 1)
        if plan.model.is_users_code:  # Its lists are kept for the further matrices too.
            numbers += (entries - scalars) * (len(plan.matrices) - 1)
            if (
                not in_memory
                and plan.study.cases * plan.study.sampling.n * len(plan.matrices) <= MOST_INDEXED
            ):  # And each run is kept with its key.
                numbers += (entries + 2) * len(plan.matrices)
    if in_memory:  # So do the row numbers, the matrices' names and the models' statuses.
        numbers += matrices * (2 + len(plans))
    return 8 * numbers
