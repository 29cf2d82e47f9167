"""Reading a report as its reader does."""

from decimal import Decimal
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder


class Page(HTMLParser):
    def __init__(self, results):
        super().__init__()
        self.path = Path(results._saved.folder.path("report.html"))
        self._tree = TreeBuilder()
        self.feed(self.path.read_text("utf-8"))
        self.root = self._tree.close()

    def handle_starttag(self, tag, attributes):
        self._tree.start(tag, dict(attributes))
        if tag in ("meta", "link", "br"):
            self._tree.end(tag)

    def handle_endtag(self, tag):
        assert self._tree.end(tag).tag == tag

    def handle_data(self, data):
        self._tree.data(data)

    def text(self, section):
        return words(self.root.find(f".//*[@id='{section}']"))

    def rows(self, kind):
        """Of all tables of a kind, by their headings."""
        return [
            dict(zip(map(words, table.iter("th")), map(words, row), strict=False))
            for table in self.root.iterfind(f".//table[@class='{kind}']")
            for row in table.find("tbody")
        ]


def words(element):
    return " ".join("".join(element.itertext()).split())


def read(text):
    """The number that a text stands for, and the size of its last digit."""
    number = Decimal(text.removesuffix(" %").replace(",", "")).scaleb(-2 if text.endswith("%") else 0)
    digits = number if "." in text or "%" in text else number.normalize()
    return float(number), 10.0 ** digits.as_tuple().exponent if text != "0" else 0.0


def rounds_to(value, text):
    if "1/" in text:  # a slope
        return rounds_to(1 / value, text.replace("1/", ""))
    number, step = read(text)
    return abs(number - value) <= 0.500001 * step + 1e-14 * abs(value)


def covers(low, high, text):
    """Whether an interval was rounded outwards, and by less than its last digit."""
    (start, first), (end, last) = map(read, text.split(" to "))
    slack = 1e-14 * max(abs(low), abs(high))
    return -slack <= low - start <= first + slack and -slack <= end - high <= last + slack
