"""Text from the bytes of a file, however it was saved."""

import codecs
import re

from studyrunner._faults import Doubt, Fault, InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_STRAY = re.compile(r"[\udc80-\udcff]")
_LETTER = r"[A-Za-z\x8a\x8c-\x8f\x9a\x9c-\x9f\xc0-\xff]"
# The bytes of ² and ³ are ˛ and ł in Windows-1250. No text has a lone ˛, and no word ends in "mł".
_POWER = re.compile(rf"(\xb2|(?:(?<=m)|(?<=ft)|(?<=in)|(?<=yd))\xb3(?!{_LETTER}))")
# Bytes that are common letters in Windows-1250, where they would be odd in Windows-1252.
_CENTRAL = re.compile(
    r"[\x8a\x8d-\x8f\x9a\x9d-\x9f\xdd\xfd]"
    rf"|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf]{_LETTER}|{_LETTER}[\xb3\xb9\xbe\xbf]"
    rf"|[\xec\xf2\xf9]{_LETTER}|\xf5(?!e)|\xf8[aei\xe1\xed]|\xe8[aeio\xe1\xed]"
)


def decode(data: bytes, file: str) -> tuple[str, list[Doubt]]:
    """The text, with \\n at the ends of its lines, and warnings of what had to be guessed."""
    warnings: list[Doubt] = []
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = _unix(data[: error.start].decode(encoding)).count("\n") + 1
            message = f"the file begins as {encoding} text but is damaged here; save it again as UTF-8"
            raise InputError(Fault(message, file, line)) from None
        text, warnings = _from_mixture(data, file) or _from_code_page(_unix(data.decode("latin-1")), file)
    # Old Windows tools end a file with Ctrl-Z.
    text = _unix(text).lstrip("\ufeff").rstrip("\x1a")
    if control := _CONTROL.search(text):
        message = (
            f"this is not plain text (it holds the control character U+{ord(control[0]):04X}); "
            "save it as text, in UTF-8"
        )
        raise InputError(Fault(message, file, text.count("\n", 0, control.start()) + 1))
    return text, warnings


def _unix(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of digits and spaces fall."""
    head = data[:4096]
    if len(head) >= 4 and not any(head[2::4] + head[3::4]):
        return "UTF-32-LE"
    if len(head) >= 4 and not any(head[0::4] + head[1::4]):
        return "UTF-32-BE"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 10:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None


def _from_mixture(data: bytes, file: str) -> tuple[str, list[Doubt]] | None:
    """UTF-8 with a few bytes pasted in from a code page, if that is what `data` is."""
    text = _unix(data.decode(errors="surrogateescape"))
    if len(_STRAY.findall(text)) > len(re.findall(r"[^\x00-\x7f\udc80-\udcff]", text)):
        return None
    line = _STRAY.split(text, maxsplit=1)[0].count("\n") + 1
    text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)
    message = "a character here is not UTF-8, as the rest is, so it is a guess; retype it and save as UTF-8"
    return text, [Doubt(message, file, line, code="guessed_encoding")]


def _from_code_page(raw: str, file: str) -> tuple[str, list[Doubt]]:
    """Western or Central European text, from `raw`, which has one character for each byte."""
    pieces = _POWER.split(raw)  # the odd ones are ² and ³

    def read(page: str) -> str:
        return "".join(
            piece if index % 2 else piece.encode("latin-1").decode(page, errors="replace")
            for index, piece in enumerate(pieces)
        )

    page, rival = ("1250", "1252") if _CENTRAL.search(" ".join(pieces[::2])) else ("1252", "1250")
    text, other = read(f"cp{page}"), read(f"cp{rival}")
    for number, (line, twin) in enumerate(zip(text.split("\n"), other.split("\n"), strict=True), 1):
        if line != twin or "\ufffd" in line:
            words = zip(re.split(r"[ \t,;:]", line), re.split(r"[ \t,;:]", twin), strict=True)
            word = next(a for a, b in words if a != b or "\ufffd" in a)
            message = (
                f"the file is not UTF-8, so its letters are a guess: Windows-{page} gives {word[:40]!r} "
                "here. Save it as UTF-8 to be sure"
            )
            return text, [Doubt(message, file, number, code="guessed_encoding")]
    return text, []
