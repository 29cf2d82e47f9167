"""The share of random sound sites that get a warning.

    .venv/bin/python scripts/needless_ground_warnings.py [SITES [SEED]]

A site is sound by an engineer's rules, not by the thresholds of the checks: ordinary properties, a method
that suits the ground, points that cover the trough or the load, and buildings that the method can answer for.
"""

import sys
from collections import Counter
from typing import Any

import numpy as np

from studyrunner.reading import load_study

Site = dict[str, Any]


class Sites:
    """Each public method draws one study."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def _between(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def _uncertain(self, low: float, high: float) -> Site:
        return {
            "distribution": "lognormal",
            "mean": self._between(low, high),
            "cov": self._between(0.1, 0.35),
        }

    def _layer(self, thinnest: float, thickest: float, **keys: Any) -> Site:
        return {"thickness": self._between(thinnest, thickest), "unit_weight": self._between(16, 21), **keys}

    def _study(self, model: Site, layers: list[Site], *limited: str) -> Site:
        thresholds = {"settlement": 50, "slope": "1/500", "heave": 30}
        thresholds |= {"tensile_strain": "0.15 %", "angular_distortion": "1/500"}
        study = {"models": {"m": model}, "limits": [{"output": o, "max": thresholds[o]} for o in limited]}
        if layers:
            study["ground"] = {"layers": layers, "water_table": self._between(0.5, 6)}
        return study

    def _bore(self) -> Site:
        depth = self._between(12, 30)
        points = {"x": {"from": -2.5 * depth, "to": 2.5 * depth, "count": 41}}
        return {"depth": depth, "radius": self._between(1.5, 3.5), "points": points}

    def layered_tunnel(self) -> Site:
        bore = self._bore()
        cover = self._layer(0.2 * bore["depth"], 0.5 * bore["depth"], friction_angle=self._between(25, 36))
        host = {"unit_weight": 20, "modulus": self._uncertain(3e4, 2e5), "poisson": self._between(0.25, 0.4)}
        method = str(self._random.choice(["limanov", "fazekas", "peck"]))
        model = {"method": method, "k_inf": self._between(2.1, 3.5), **bore}
        return self._study(model, [cover, host], "settlement", "slope")

    def volume_loss(self) -> Site:
        trough = {"volume_loss": self._uncertain(0.005, 0.02), "trough_width": self._between(0.3, 0.6)}
        return self._study({"method": "volume_loss", **trough, **self._bore()}, [], "settlement", "slope")

    def embankment(self) -> Site:
        crest, height = self._between(8, 25), self._between(2, 6)
        fill = {"shape": "embankment", "crest_width": crest, "height": height, "side_slope": 2}
        points = {"x": {"from": 0, "to": crest / 2 + 3 * height, "count": 11}}
        model = {"method": "structural_strength", "loads": [fill | {"unit_weight": 20}], "points": points}
        layers = [
            self._layer(1, 3, soil_class="F3", modulus=self._uncertain(9e3, 2e4), poisson=0.35),
            self._layer(2, 10, oedometric_modulus=self._uncertain(2e3, 8e3), structural_strength=0.1),
            self._layer(5, 20, soil_class="S3", modulus=self._uncertain(2e4, 6e4), poisson=0.3),
        ]
        return self._study(model, layers, "settlement", "slope")

    def _footing(self) -> Site:
        width = self._between(1.5, 12)
        sides = {"width": width, "length": width * self._between(1, 2)}
        return {"shape": "rectangle", **sides, "pressure": self._uncertain(50, 150)}

    def clay_in_time(self) -> Site:
        index = self._between(0.15, 0.7)
        clay = self._layer(2, 10, compression_index=self._uncertain(index, index), void_ratio=0.6 + 2 * index)
        clay |= {"recompression_index": index / self._between(5, 10), "ocr": self._between(1, 2)}
        clay |= {"consolidation_coefficient": self._uncertain(0.5, 8), "secondary_index": 0.04 * index}
        load = self._footing() | {"depth": self._between(0, 1)}
        model = {"method": "consolidation", "loads": [load], "times": [1, 10, 50]}
        return self._study(model, [self._layer(1, 3), clay, self._layer(3, 10)], "settlement")

    def deep_elastic_ground(self) -> Site:
        load, modulus = self._footing(), self._between(1e4, 8e4)
        soil = {"modulus": self._uncertain(modulus, modulus), "poisson": 0.3}
        layers = [self._layer(5 * load["length"], 10 * load["length"], modulus=modulus)]
        return self._study({"method": "elastic", "loads": [load], **soil}, layers, "settlement")

    def sliced_footing(self) -> Site:
        load = self._footing() | {"depth": self._between(0.5, 2)}
        soil = self._layer(4, 12, oedometric_modulus=self._uncertain(5e3, 4e4), structural_strength=0.2)
        model = {"method": "structural_strength", "loads": [load], "sublayers": 10}
        return self._study(model, [soil], "settlement")

    def _house(self, x: float, y: float = 0.0) -> Site:
        far_end = [x + self._between(8, 25), y + self._between(-4, 4)]
        return {"from": [x, y], "to": far_end, "height": self._between(5, 12)}

    def _hall(self, x: float, y: float = 0.0) -> Site:
        bay = self._between(5, 9)
        return {"footings": [[x + bay * number, y] for number in range(4)]}

    def street(self) -> Site:
        """Buildings anywhere along a tunnel, of which the outer ones are clear of its trough."""
        model = self.volume_loss()["models"]["m"]
        reach, chainage = 3 * model["depth"], self._between(0, 2000)
        del model["points"]
        model["walls"] = [self._house(self._between(-reach, reach), chainage) for _ in range(4)]
        model["frames"] = [self._hall(self._between(-reach, reach), chainage)]
        return self._study(model, [], "tensile_strain", "angular_distortion")

    def house_over_tunnel(self) -> Site:
        """The default point lies under the house, so a limit on its settlement is the house's own."""
        model = self.volume_loss()["models"]["m"]
        del model["points"]
        model["walls"] = [self._house(self._between(-8, 0))]
        return self._study(model, [], "settlement", "tensile_strain")

    def _half_space(self, loads: list[Site], **keys: Any) -> Site:
        soil = {"modulus": self._uncertain(2e4, 8e4), "poisson": 0.3}
        return {"method": "elastic", "loads": loads, **soil, **keys}

    def hall_on_a_national_grid(self) -> Site:
        hall = self._hall(self._between(1e5, 6e5), self._between(1e5, 6e6))
        pad = {"shape": "rectangle", "width": 2.5, "length": 2.5}
        pads = [pad | {"x": x, "y": y, "pressure": self._between(100, 250)} for x, y in hall["footings"]]
        model = self._half_space(pads, points=hall["footings"], frames=[hall])
        return self._study(model, [], "settlement", "angular_distortion")

    def pit(self) -> Site:
        """The heave of a hall on its floor, and of a house that is clear of its wall's movement."""
        depth, width = self._between(3, 12), self._between(30, 60)
        dig = {"shape": "rectangle", "width": width, "length": 1.5 * width, "pressure": -19 * depth}
        house = self._house(width / 2 + self._between(4, 10) * depth)
        model = self._half_space([dig], points=[[0, 0]], frames=[self._hall(-13)], walls=[house])
        return self._study(model, [], "heave", "angular_distortion")

    def raft_with_a_courtyard(self) -> Site:
        side, pressure = self._between(30, 50), self._between(40, 120)
        raft = {"shape": "rectangle", "width": side, "length": side, "pressure": pressure}
        yard = raft | {"width": side / 4, "length": side / 4, "pressure": -pressure}
        points = [[0, 0], [side / 5, 0], [side / 3, 0]]
        model = self._half_space([raft, yard], points=points, frames=[self._hall(-13, side / 4)])
        return self._study(model, [], "settlement", "angular_distortion")

    def _soft_ground(self) -> list[Site]:
        clay = {"oedometric_modulus": self._uncertain(2e3, 8e3), "consolidation_coefficient": 2}
        return [self._layer(1, 3), self._layer(6, 12, **clay)]

    def preload_beside_a_hall(self) -> Site:
        fill: Site = {"shape": "strip", "width": self._between(15, 30), "pressure": self._between(50, 90)}
        loads = [fill, fill | {"pressure": -0.6 * fill["pressure"], "start": 1}]
        hall = self._hall(fill["width"] / 2 + self._between(1, 10))
        model = {"method": "soft_soil", "loads": loads, "time": 30, "frames": [hall]}
        return self._study(model, self._soft_ground(), "angular_distortion")

    def regional_drawdown(self) -> Site:
        model = {
            "method": "soft_soil",
            "loads": [{"shape": "drawdown", "to": self._between(6, 9)}],
            "time": 30,
        }
        return self._study(model, self._soft_ground(), "settlement")


def main(count: int = 200, seed: int = 0) -> None:
    sites = Sites(seed)
    kinds = [name for name in vars(Sites) if not name.startswith("_")]
    seen: Counter[str] = Counter()
    warned = 0
    for number in range(count):
        kind = kinds[number % len(kinds)]
        warnings = load_study(getattr(sites, kind)()).warnings
        warned += bool(warnings)
        seen.update(f"{kind}: {warning.code}" for warning in warnings)
    print(f"{warned} of {count} sound sites are warned of ({100 * warned / count:.1f} %)")
    for what, times in seen.most_common():
        print(f"  {times} × {what}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
