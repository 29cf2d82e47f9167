"""The rules by which a study is read, which for a saved study are those that it was run with.

A results folder keeps the study's own text and files, and they are read again whenever it is opened. That
must always succeed, and always give the study that ran. So a change to the reader is one of two kinds:

* It refuses more. Then it is a check in `_checks.CHECKS`, or it asks `Document.rejects` or `Source.reject`.
  None of these applies to a saved study, which was judged before it ran.
* It gives the same text another meaning, such as a row left out or a unit taken from a header. Then EDITION
  is raised, once in a release, and the new reading stands under `if rules.edition >= ...`. An old folder
  still shows what it ran with, and differs from the same file read today, so it is not extended in silence.
"""

from dataclasses import dataclass

EDITION = 3


@dataclass(frozen=True)
class Rules:
    """`is_saved` marks the study of a results folder; `edition` is then the one in its manifest."""

    edition: int = EDITION
    is_saved: bool = False


CURRENT_RULES = Rules()
