"""How many parts a long study has at its worst, from the plan alone."""

import random
from collections import Counter

import pytest

from studyrunner.runs._sampler import _MERGE_EVERY
from studyrunner.store import SMALL_BYTES, Part, merge_groups, merged_part


@pytest.mark.slow
@pytest.mark.parametrize("cases", [1, 100, 10_000])
def test_twenty_thousand_tasks_never_have_three_thousand_files(cases):
    n = 20_000 // cases
    tasks = [Part(case, row, row + 1, case) for case in range(cases) for row in range(n)]
    chance = random.Random(0)
    tasks = [tasks[i] for i in sorted(range(20_000), key=lambda i: i + chance.uniform(0, 200))]  # 200 threads
    sizes = {}
    rows = Counter()
    most = 0
    for number, task in enumerate(tasks, start=1):
        sizes[task] = 20_000
        rows[task.first_case] += 1
        most = max(most, len(sizes))
        if number % _MERGE_EVERY == 0:
            whole = {case for case, count in rows.items() if count == n}
            while groups := merge_groups({p: s for p, s in sizes.items() if s < SMALL_BYTES}, whole, 5000):
                for group in groups:
                    sizes[merged_part(group)] = sum(sizes.pop(member) for member in group)
    held = [(case, row) for part in sizes for case in part.cases for row in range(part.start, part.stop)]
    assert len(held) == len(set(held)) == 20_000
    print(most)
    assert 4 * most < 2900  # A part has up to four files.
