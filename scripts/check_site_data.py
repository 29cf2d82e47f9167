"""How many sound site files get a warning, and how often the range of `of: mean` holds the site's mean.

    .venv/bin/python scripts/check_site_data.py [SITES [SEED]]

A site is sound by an engineer's rules: one soil, whole tests, and four holes or more wherever holes differ.
Its files have what ordinary ones have: open holes, end zeros, remarks and stopped seating drives.
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from studyrunner.reading import load_study
from studyrunner.spec import Study

MEAN = 20.0  # of every site, in MPa or blows
TUNNEL = {"method": "volume_loss", "depth": 20, "radius": 3, "volume_loss": 0.01, "trough_width": 0.5}
Rows = list[tuple[Any, ...]]


class Site:
    """Each public method writes one site's files, and gives the keys that read them."""

    def __init__(self, random: np.random.Generator, folder: Path, holes: int, between: float) -> None:
        self._random = random
        self._folder = folder
        self._means = MEAN * self._lognormal(random.standard_normal(holes), between)
        self._cov = random.uniform(0.15, 0.3)

    def cpt_files(self) -> dict[str, Any]:
        for hole, (excavated, rows) in enumerate(self._soundings()):
            header = (
                "#GEFID= 1, 1, 0\n#COLUMNINFO= 1, m, length, 1\n#COLUMNINFO= 2, MPa, cone, 2\n"
                f'#COLUMNSEPARATOR= ";"\n#MEASUREMENTVAR= 13, {excavated}, m, dug\n#EOH=\n'
            )
            lines = (f"{z};{q};{'rod changed' * (z % 1 == 0)}\n" for z, q in rows)
            (self._folder / f"CPT{hole}.gef").write_text(header + "".join(lines))
        return {"data": str(self._folder / "*.gef"), "column": "cone_resistance"}

    def cpts_in_ags(self) -> dict[str, Any]:
        soundings = list(enumerate(self._soundings()))
        text = _ags4("CPTG", {"CPTG_PED": "m"}, [(hole, excavated) for hole, (excavated, _) in soundings])
        rows = [(hole, *row) for hole, (_, own) in soundings for row in own]
        return self._saved(text + _ags4("CPTT", {"CPTT_DPTH": "m", "CPTT_QC": "MPa"}, rows), "CPTT_QC")

    def spts_in_ags3(self) -> dict[str, Any]:
        rows: Rows = [("**ISPT",), ("*HOLE_ID", "*ISPT_TOP", "*ISPT_NVAL", "*ISPT_NPEN", "*ISPT_REP")]
        rows.append(("<UNITS>", "m", "", "m", ""))
        for hole, depth, value in self._tests():
            n = round(value)
            steps = ",".join(map(str, self._random.multinomial(n, [0.25] * 4)))
            seating, driven = f"{n // 6},{n // 5}", 0.45
            if self._random.random() < 0.05:
                length = self._random.integers(80, 150)
                seating, driven = f"25 for {length}mm", 0.3 + length / 1000
            report = self._random.choice([f"N={n} ({seating}/{steps})", f"{seating}/{steps}", f"N={n}"])
            rows.append((hole, depth, n, f"{driven:.3f}", report))
        return self._saved(_quoted(rows), "ISPT_NVAL")

    def samples_in_a_table(self) -> dict[str, Any]:
        lines = (f"BH{hole},{depth},{value:.1f}\n" for hole, depth, value in self._tests())
        return self._saved("Borehole,Depth [m],E [MPa]\n" + "".join(lines), "E")

    def _saved(self, text: str, column: str) -> dict[str, Any]:
        (self._folder / "site.txt").write_text(text)
        return {"data": str(self._folder / "site.txt"), "column": column}

    def _lognormal(self, normal: NDArray[np.float64], cov: float) -> NDArray[np.float64]:
        variance = math.log1p(cov**2)
        return np.exp(math.sqrt(variance) * normal - variance / 2)

    def _tests(self) -> Rows:
        rows: Rows = []
        for hole, mean in enumerate(self._means):
            values = mean * self._lognormal(
                self._random.standard_normal(self._random.integers(4, 12)), self._cov
            )
            rows += [(hole, 1.5 * (i + 1), value) for i, value in enumerate(values.tolist())]
        return rows

    def _soundings(self) -> list[tuple[float, Rows]]:
        """Each one's pre-excavated depth, and its readings."""
        scale = self._random.uniform(0.2, 0.8)
        found = []
        for mean in self._means:
            step, excavated = self._random.choice([0.02, 0.05]), float(self._random.choice([0, 0, 1.2]))
            depths = np.round(np.arange(step, self._random.uniform(8, 15), step), 2)
            kept = math.exp(-2 * step / scale)
            series = self._random.standard_normal(len(depths))
            for i in range(1, len(series)):
                series[i] = kept * series[i - 1] + math.sqrt(1 - kept**2) * series[i]
            cone = np.where(depths <= excavated, 0.02, mean * self._lognormal(series, self._cov))
            cone[len(cone) - self._random.choice([0, 0, 5]) :] = 0
            found.append((excavated, list(zip(depths.tolist(), cone.round(3).tolist(), strict=True))))
        return found


KINDS = (Site.cpt_files, Site.cpts_in_ags, Site.spts_in_ags3, Site.samples_in_a_table)


def _quoted(rows: Rows) -> str:
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def _ags4(group: str, units: dict[str, str], rows: Rows) -> str:
    header = [("GROUP", group), ("HEADING", "LOCA_ID", *units), ("UNIT", "", *units.values())]
    return _quoted([*header, *(("DATA", *row) for row in rows)])


def _study(random: np.random.Generator, number: int, holes: int, between: float) -> Study:
    with tempfile.TemporaryDirectory() as folder:
        keys = KINDS[number % len(KINDS)](Site(random, Path(folder), holes, between))
        fit = {"distribution": "normal", "of": "mean", **keys}
        return load_study({"parameters": {"x": fit}, "models": {"m": TUNNEL}})


def _codes(study: Study) -> set[str]:
    return {each.code for each in study.warnings} - {"unused_parameter"}


def _holds_mean(study: Study) -> bool:
    mean, std = study.uncertain["x"].moments
    return bool(abs(mean - MEAN * study.parameters["x"].scale) < 1.96 * std)


def main(count: int = 200, seed: int = 1) -> None:
    random = np.random.default_rng(seed)
    codes: Counter[str] = Counter()
    warned = 0
    for number in range(count):
        holes = int(random.integers(1, 9))
        found = _codes(_study(random, number, holes, random.uniform(0, 0.25) if holes >= 4 else 0))
        codes.update(found)
        warned += bool(found)
    print(f"{warned} of {count} sound sites got a warning {dict(codes)}")
    print("holes  cov between holes  range holds the mean  holds it, or is warned of")
    for holes in (2, 3, 4, 8):
        for between in (0, 0.2):
            studies = [_study(random, number, holes, between) for number in range(count)]
            held = np.array([_holds_mean(study) for study in studies])
            said = np.array([bool(_codes(study)) for study in studies])
            print(f"{holes:5}  {between:17}  {held.mean():20.0%}  {(held | said).mean():25.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
