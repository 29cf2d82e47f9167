import random

import pytest

from studyrunner._faults import InputError
from studyrunner.reading.tables._source import decode

TEXT = "name: Győr\nφ: 30°\nweight: 18 kN/m³\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_however_it_was_saved(encoding, mark, end):
    assert decode((mark + TEXT.replace("\n", end)).encode(encoding), "a") == (TEXT, [])


def test_units_in_a_code_page_need_no_guess():
    text = "a: 30°\nb: 18 kN/m³\nc: 5 MN/m²\nd: 2 µm # Böschung\n"
    assert decode(text.encode("cp1252"), "a") == (text, [])


@pytest.mark.parametrize(
    ("word", "page"),
    [
        ("ił", "cp1250"),
        ("młody", "cp1250"),
        ("Győr", "cp1250"),
        ("Křenová", "cp1250"),
        ("písčitý", "cp1250"),
        ("grès", "cp1252"),
        ("fundações", "cp1252"),
        ("Tromsø", "cp1252"),
    ],
)
def test_a_guessed_code_page_is_warned_of(word, page):
    text, (warning,) = decode(b"a: 18 kN/m\xb3\r\nname: " + word.encode(page), "s.yaml")
    assert text == f"a: 18 kN/m³\nname: {word}"
    assert (warning.file, warning.line) == ("s.yaml", 2)
    assert word in warning.message
    assert "Save it as UTF-8" in warning.message


@pytest.mark.parametrize(
    "data", [random.Random(0).randbytes(500), bytes(64), b"\x89PNG\r\n\x1a\n\0\0", TEXT.encode("utf-16")[:-1]]
)
def test_what_is_not_text_is_refused(data):
    with pytest.raises(InputError, match="UTF-8"):
        decode(data, "a")


def test_one_stray_byte_does_not_spoil_utf8():
    text, (warning,) = decode(TEXT.encode() + b"# caf\xe9", "a")
    assert (text, warning.line) == (TEXT + "# café", 4)
