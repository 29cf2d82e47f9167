"""A limit on what a model gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.core import Array, Mask
from studyrunner._faults import Fault
from studyrunner._words import suggestion, threshold_text
from studyrunner.models._runs import Outputs


@dataclass(frozen=True)
class Bound:
    """The `side` ("max" or "min") that one number must keep to. `place` is where the study gives it.

    The number is a scalar output; or one of a list's `entries`; or the size of the difference between two.
    `where` names those entries as the study does, such as "at (12, 0) m".
    """

    output: str
    side: str
    threshold: float  # in the output's unit
    place: Fault
    entries: tuple[int, ...] = ()
    where: str = ""

    @property
    def subject(self) -> str:
        """The number in words, such as "settlement" or "history between 1 year and 30 year"."""
        return f"{self.output} {self.where}".rstrip()

    @property
    def change(self) -> str:
        """The same in a sentence, which says of two entries that their difference is meant."""
        if len(self.entries) == 2:
            return f"difference in {self.subject}"
        return self.subject

    def fits(self, outputs: Outputs) -> bool:
        """Whether a model with these outputs gives the number."""
        if self.output not in outputs:
            return False
        width = outputs[self.output].width
        if width is None:
            return not self.entries
        return bool(self.entries) and max(self.entries) < width

    def misfit(self, outputs: Outputs) -> str:
        """Why a model with these outputs does not give the number, in words that follow its name."""
        if not self.entries:
            scalars = [name for name, output in outputs.items() if output.width is None]
            advice = suggestion(self.output, scalars)
            if self.output in outputs:
                advice = "it is a list, so add `at` with a position, counted from 0"
            return f"gives no single number '{self.output}'; {advice}"
        widths = {name: output.width for name, output in outputs.items() if output.width is not None}
        if self.output not in widths:
            return f"gives no list '{self.output}'; {suggestion(self.output, widths)}"
        return f"gives no {self.subject}; use a position from 0 to {widths[self.output] - 1}"

    def measure(self, outputs: Mapping[str, Array]) -> Array:
        """The number in each row, from outputs of shape (rows,) or (rows, entries)."""
        values = outputs[self.output]
        if not self.entries:
            return values
        if len(self.entries) == 1:
            return values[:, self.entries[0]]
        first, second = self.entries
        return np.asarray(np.abs(values[:, second] - values[:, first]))

    def margin(self, outputs: Mapping[str, Array]) -> Array:
        """How far each row is from the threshold, in the output's unit; negative beyond it."""
        if self.side == "max":
            return self.threshold - self.measure(outputs)
        return self.measure(outputs) - self.threshold

    def identity(self) -> str:
        text = f"{self.output} {self.side} {self.threshold!r}"
        if self.entries:
            text += f" of entries {', '.join(map(str, self.entries))}"
        return text


def default_limit_name(parts: Sequence[Bound], units: Mapping[str, str | None]) -> str:
    """The name of a limit that the study does not name, from each output's unit."""
    texts = (f"{p.subject} {p.side} {threshold_text(p.threshold, units.get(p.output))}" for p in parts)
    return " or ".join(texts)


@dataclass(frozen=True)
class Limit:
    """An event to avoid: that any of the `parts` is exceeded. Most limits have one part.

    `target` is the largest probability that is accepted. It changes no run, so it is no part of the identity.
    """

    name: str
    parts: tuple[Bound, ...]
    target: float | None = None

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs that it looks at."""
        return list(dict.fromkeys(part.output for part in self.parts))

    @property
    def output(self) -> str | None:
        """The output that labels it in the result tables. A limit of several parts has none."""
        if len(self.parts) > 1:
            return None
        return self.parts[0].output

    def fits(self, outputs: Outputs) -> bool:
        """Whether a model with these outputs gives all that it looks at."""
        return all(part.fits(outputs) for part in self.parts)

    def exceeded(self, outputs: Mapping[str, Array]) -> Mask:
        """Which rows exceed it, from outputs of shape (rows,) or (rows, entries). NaN exceeds nothing."""
        with np.errstate(all="ignore"):
            return np.asarray(np.logical_or.reduce([part.margin(outputs) < 0 for part in self.parts]))

    def labels(self, outputs: Outputs) -> dict[str, object]:
        """Its columns in a reliability table. Those that differ between its parts are left out."""
        labels: dict[str, object] = {"limit": self.name}
        if len(self.parts) == 1:
            part = self.parts[0]
            unit = outputs[part.output].unit
            labels |= {"output": part.output, "side": part.side, "threshold": part.threshold, "unit": unit}
        return labels

    def identity(self) -> str:
        """Its part of the study's fingerprint, which results folders hold."""
        return " or ".join(part.identity() for part in self.parts)
