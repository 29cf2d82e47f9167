"""Progress and warnings on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections import deque
from contextlib import suppress
from itertools import pairwise
from typing import Any, Self

from studyrunner._words import duration, printable

_LINE_EVERY = 5.0  # seconds at first; lines thin out as a run goes on
_RATE_OVER = 60.0  # seconds
_SHORTEST_STALL = 15.0  # seconds


class Progress:
    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        self._bar: Any = None
        self._began = time.monotonic()
        self._printed = self._began
        self._recent: deque[tuple[float, int]] = deque()
        self.rate = 0.0  # runs per second

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.end()

    def say(self, text: str) -> None:
        if self._shown:
            with suppress(OSError):  # The terminal may have hung up.
                # It is one write, since several threads may speak. rich moves it above the bar.
                print(f"{printable(text)}\n", end="", file=sys.stderr, flush=True)

    def advance(self, done: int, total: int) -> None:
        """Show that `done` of `total` runs are finished."""
        now = time.monotonic()
        if not self._recent:
            self._printed = now
        is_news = not self._recent or done != self._recent[-1][1]
        if is_news:
            self._recent.append((now, done))
        while len(self._recent) > 20 and now - self._recent[1][0] > _RATE_OVER:
            self._recent.popleft()
        since, before = self._recent[0]
        self.rate = (done - before) / (now - since) if now > since else 0.0
        quiet = now - self._recent[-1][0]
        if done < total and self._is_stall(quiet):
            self.rate = 0.0
            text = f"{progress_text(done, total, 0)}, none finished for {duration(quiet)}"
        else:
            text = progress_text(done, total, self.rate)
        line_every = max(_LINE_EVERY, min((now - self._began) / 10, 60))
        if self._shown and sys.stderr.isatty():
            self._draw(done, total, text)
        elif (done == total and is_news) or now - self._printed > line_every:
            self._printed = now
            self.say(text)

    def end(self) -> None:
        self._recent.clear()
        if self._bar:
            with suppress(OSError):
                self._bar.stop()
            self._bar = None

    def _is_stall(self, quiet: float) -> bool:
        """Whether so many seconds without news make an estimate of the time left meaningless."""
        if quiet < _SHORTEST_STALL:
            return False
        gaps = [later - earlier for (earlier, _), (later, _) in pairwise(self._recent)]
        return quiet > 3 * max(gaps, default=0)

    def _draw(self, done: int, total: int, text: str) -> None:
        if not self._bar:
            from rich import console, progress

            columns = progress.BarColumn(bar_width=20), progress.TextColumn("{task.description}")
            self._bar = progress.Progress(
                *columns, console=console.Console(stderr=True), redirect_stdout=False
            )
            self._bar.add_task("")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=text)


def progress_text(done: int, total: int, rate: float) -> str:
    """The line of progress. `rate` is in runs per second, and 0 if it is not known."""
    text = f"{done:,} of {total:,} runs ({100 * done // max(total, 1)} %)"
    if rate >= 10:
        text += f", {rate:,.0f} runs/s"
    elif rate:
        text += f", {rate:.2g} runs/s"
    if rate and done < total:
        text += f", {duration((total - done) / rate)} left"
    return text
