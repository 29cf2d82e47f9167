"""A study as YAML 1.2 text whose data remembers its lines."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from solvers.core import KeyPath
from studyrunner import _caps
from studyrunner._faults import Doubt, Fault, InputError
from studyrunner.reading._rules import CURRENT_RULES, Rules
from studyrunner.reading.tables import decode
from studyrunner.spec.quantities import comma_advice

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_AFTER_COMMA = re.compile(r"(?:,[0-9][^,}\n]{0,40}){1,5}")
# Tabs that only part things: before a comment, at a line's end, or after a colon, comma or dash.
_IDLE_TABS = re.compile(r"(?<![ \t])[ \t]++(?=#|$)|(?<=[:,-])[ \t]++", re.MULTILINE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}

_AnyFault = TypeVar("_AnyFault", bound=Fault)


class Document:
    """The data of one file, and the errors and warnings found in it so far."""

    def __init__(self, content: bytes, file: str | None, rules: Rules = CURRENT_RULES) -> None:
        self.file = file
        self.rules = rules
        self.errors: list[Fault] = []
        self.set_aside: list[Fault] = []  # the errors of a saved study, which need not stop it
        self._lines: dict[KeyPath, int] = {}
        self._typed: dict[KeyPath, str] = {}
        self._anchors: dict[str, tuple[Any, KeyPath, int]] = {}
        self._aliases: dict[KeyPath, KeyPath] = {}
        self._split_numbers: set[KeyPath] = set()
        self._values = 0
        if len(content) > _caps.STUDY_BYTES:
            raise self._refusal(1, f"the file is over {_caps.STUDY_BYTES:,} bytes; move tables to CSV files")
        self._text, self.warnings = decode(content, file or "")
        if "\t" in self._text and not _is_yaml(self._text):
            self._text = _IDLE_TABS.sub(lambda blank: " " * len(blank[0]), self._text)
        self.data = self._parse()

    def fault(self, path: KeyPath, message: str) -> Fault:
        field = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)
        while path and path not in self._lines:
            path = path[:-1]
        line = self._lines.get(path, 1) if self.file else None
        return Fault(message, self.file, line, field.removeprefix(".") or None)

    def error(self, path: KeyPath, message: str) -> None:
        """Report what cannot be read. Reading goes on, so that all errors are shown at once."""
        if self.rules.is_saved and len(self.set_aside) < _caps.ERRORS:
            self.set_aside.append(self.fault(path, message))
            return
        self.errors.append(self.fault(path, message))
        if len(self.errors) >= _caps.ERRORS:
            self.raise_errors()

    def rejects(self, path: KeyPath, message: str) -> bool:
        """Report what can be read but should not be run. For a saved study it is False: keep the value."""
        if self.rules.is_saved:
            return False
        self.error(path, message)
        return True

    def warn(self, path: KeyPath, message: str, *, code: str, **concerns: str | None) -> None:
        """Report what is doubtful. `concerns` are the `model`, `output` or `limit` that it bears on."""
        self.warnings.append(self.fault(path, message).as_doubt(code, **concerns))

    def typed(self, path: KeyPath) -> str | None:
        """A scalar as it was written: 1.10 where the data has 1.1."""
        for length in range(len(path), 0, -1):
            if path not in self._typed and path[:length] in self._aliases:
                return self.typed(self._aliases[path[:length]] + path[length:])
        return self._typed.get(path)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(in_order(self.errors), in_order(self.warnings))

    def _refusal(self, line: int, message: str) -> InputError:
        return InputError([*self.errors, Fault(message, self.file, line if self.file else None)])

    def _parse(self) -> Any:
        stream = iter(YAML(typ="safe", pure=True).parse(self._text))
        found = []
        try:
            for event in stream:
                if isinstance(event, events.NodeEvent):
                    found.append(self._node(event, stream, ()))
                    if len(found) > 1 and found[-1] is not None:
                        raise self._refusal(_line(event), "a second document starts here; keep one in a file")
        except (YAMLError, AssertionError) as error:  # ruamel asserts on an unknown %YAML version
            raise self._syntax_error(error) from None
        return found[0] if found else None

    def _syntax_error(self, error: Exception) -> InputError:
        mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        line = mark.line + 1 if mark else self._text.count("\n", 0, getattr(error, "position", 0)) + 1
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        if opened and opened.line + 1 != line:
            problem += f" (in what starts on line {opened.line + 1})"
        remedy = "check the indentation and brackets, and quote text that holds a colon"
        if r"\t" in problem:
            remedy = "indent with spaces, not tabs"
        elif found := re.search(r"(?:^ *|:)\xa0", self._text, re.MULTILINE):
            line = self._text.count("\n", 0, found.end()) + 1
            remedy = "this line has a non-breaking space; type a plain one"
        return self._refusal(line, f"not valid YAML: {problem}; {remedy}")

    def _node(self, event: Any, stream: Iterator[Any], path: KeyPath) -> Any:
        line, before = _line(event), self._values
        self._lines.setdefault(path, line)
        self._values += 1
        if len(path) > _caps.NESTING:
            raise self._refusal(line, f"nested more than {_caps.NESTING} deep; check the brackets")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(line, f"*{event.anchor} has no finished anchor &{event.anchor} above it")
            value, self._aliases[path], size = self._anchors[event.anchor]
            self._values += size
        elif event.tag not in (None, "!", "tag:yaml.org,2002:str", "tag:yaml.org,2002:float"):
            raise self._refusal(line, f"the YAML tag {event.tag} has no meaning here; remove it")
        elif isinstance(event, events.ScalarEvent):
            self._typed[path] = event.value
            value = event.value if event.style or event.tag else _plain(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(stream, path)
        else:
            value = self._mapping(stream, path)
        if self._values > _caps.VALUES:
            message = f"over {_caps.VALUES:,} values once aliases are expanded; move tables to CSV files"
            raise self._refusal(line, message)
        if event.anchor and not isinstance(event, events.AliasEvent):
            self._anchors[event.anchor] = value, path, self._values - before
        return value

    def _sequence(self, stream: Iterator[Any], path: KeyPath) -> list[Any]:
        items: list[Any] = []
        starts = []
        while not isinstance(event := next(stream), events.SequenceEndEvent):
            items.append(self._node(event, stream, (*path, len(items))))
            starts.append(event.start_mark.index)
        tight = [self._follows_decimal_comma(start) for start in starts[1:]]
        if any(tight) and not all(tight) and not any(a and b for a, b in pairwise(tight)):
            message = f"this list has {len(items)} entries, some joined by a bare comma; a decimal comma"
            self.error(
                path, f"{message} must be a point (0.3), thousands have none (1200), and entries need ', '"
            )
        return items

    def _mapping(self, stream: Iterator[Any], path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last = ""
        while not isinstance(event := next(stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(_line(event), "a key must be a plain word; quote text in double braces")
            key = unicodedata.normalize("NFC", event.value)
            first_line = self._lines.setdefault((*path, key), _line(event))
            value = self._node(next(stream), stream, (*path, key))
            if value is None and self._follows_decimal_comma(event.start_mark.index):
                whole = self._typed.get((*path, last), "0")
                if (*path, last) not in self._split_numbers:
                    rest = _AFTER_COMMA.match(self._text, event.start_mark.index - 1)
                    typed = whole + (rest[0].rstrip() if rest else "")
                    self._split_numbers.add((*path, last))
                    self.error(
                        (*path, last), f"YAML reads '{typed}' as separate entries; {comma_advice(typed)}"
                    )
                    if last in mapping:
                        mapping[last] = _plain(f"{whole}.{key}")  # spares the errors that would follow
            elif key == "<<":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self._refusal(_line(event), "'<<' merges mappings; give it an alias of one")
                    merged = other | merged
            elif key in mapping:
                self._lines[(*path, key)] = _line(event)
                self.error((*path, key), f"'{key}' is repeated (first on line {first_line}); keep one")
            else:
                mapping[key], last = value, key
        return merged | mapping

    def _follows_decimal_comma(self, index: int) -> bool:
        return index >= 2 and re.fullmatch(r"\d,\d", self._text[index - 2 : index + 1]) is not None


def in_order(faults: list[_AnyFault]) -> list[_AnyFault]:
    """The faults by file and line, each text once. A doubt that several models raise names none of them."""
    by_text: dict[str, _AnyFault] = {}
    for fault in faults:
        first = by_text.setdefault(str(fault), fault)
        if isinstance(first, Doubt) and isinstance(fault, Doubt) and first.model != fault.model:
            by_text[str(fault)] = replace(first, model=None)
    return sorted(by_text.values(), key=lambda fault: (fault.file or "", fault.line or 0))


def _is_yaml(text: str) -> bool:
    try:
        for _ in YAML(typ="safe", pure=True).parse(text):
            pass
    except (YAMLError, AssertionError):
        return False
    return True


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _plain(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
