"""What algorithms have found from runs, each answer under a key of all that decides it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from studyrunner.store import ANSWERS, Folder, pack, unpack

Answer = dict[str, Any]  # plain values and arrays; "failed" is true if a run behind it failed


class Answers:
    """An answer only saves time: one that is missing or damaged is found again from the runs.

    With `retries`, so is one behind which a run failed. `others` are the folders whose answers are taken
    over, each with whether the runs that failed there would fail again.
    """

    def __init__(self, folder: Folder, *, retries: bool = False, is_writing: bool = True) -> None:
        self.others: dict[Folder, bool] = {}
        self._folder = folder
        self._retries = retries
        self._is_writing = is_writing
        self._asked: set[str] = set()
        self._new: set[str] = set()  # These were found by this command, and are not retried.
        self._unwritten: dict[str, Answer] = {}

    def get(self, key: str) -> Answer | None:
        self._asked.add(key)
        if key in self._unwritten:
            return self._unwritten[key]
        for folder in [self._folder, *self.others]:
            with suppress(ValueError):
                answer: Answer = unpack(folder.read(f"{ANSWERS}/{key}") or b"")
                if key not in self._new and self._is_doubted(answer, folder):
                    continue
                if folder is not self._folder:
                    self.put(key, answer)
                return answer
        return None

    def put(self, key: str, answer: Answer) -> None:
        self._asked.add(key)
        self._new.add(key)
        if self._is_writing:
            self._folder.write(f"{ANSWERS}/{key}", pack(answer))
        else:
            self._unwritten[key] = answer

    def _is_doubted(self, answer: Answer, origin: Folder) -> bool:
        return bool(answer.get("failed")) and (self._retries or not self.others.get(origin, True))

    def adopt(self, answers: Iterable[tuple[str, Answer]], origin: Folder) -> None:
        """Keep answers of an older format, as if they had always been here."""
        present = self._folder.sizes(ANSWERS)
        for key, answer in answers:
            if key not in present and not self._is_doubted(answer, origin):
                self.put(key, answer)
                self._asked.discard(key)

    def remove_unasked(self) -> None:
        unasked = self._folder.sizes(ANSWERS).keys() - self._asked
        self._folder.remove_many([f"{ANSWERS}/{key}" for key in unasked])
