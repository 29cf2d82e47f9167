"""Hold soft_soil against a separate solution on random sites: `soft_soil_sites.py [COUNT]`.

Errors are in units of the tolerance, which is 0.5 % of the final settlement plus 1 mm.
"""

import sys
from typing import Any

import numpy as np
from soft_soil_reference import by_small_steps

from solvers import solve


def random_site(seed: int) -> Any:
    """Return up to four clays under up to three lifts and a surcharge, with drains and perhaps a vacuum."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    layers: list[Any] = []
    for _ in range(rng.integers(1, 5)):
        ratio = spread(0.08, 0.45)
        layer = {"thickness": spread(0.5, 12), "unit_weight": spread(12, 18), "anisotropy": spread(1, 4)}
        layer |= {"compression_ratio": ratio, "recompression_ratio": ratio * spread(0.06, 0.25)}
        layer["secondary_ratio"] = ratio * spread(0.005, 0.06)
        if rng.random() < 0.5:
            layer["ocr"] = spread(1, 2.5)
        else:
            layer["pre_overburden_pressure"] = spread(3, 40)
        if layers and rng.random() < 0.4:
            layer |= {"permeability": spread(0.005, 0.5), "permeability_strain": spread(0.15, 0.5)}
        else:
            layer["consolidation_coefficient"] = spread(0.3, 20)
        layers.append(layer)
    loads: list[Any] = []
    now = 0.0
    for _ in range(rng.integers(2, 5)):
        load = {
            "crest_width": spread(8, 40),
            "height": spread(0.5, 2.5),
            "side_slope": 2.0,
            "unit_weight": 19.0,
        }
        duration = spread(0.01, 0.3) * (rng.random() < 0.7)
        loads.append({"shape": "embankment", **load, "start": now, "duration": duration})
        now += duration + spread(0.03, 0.6)
    if rng.random() < 0.6:
        loads[-1]["end"] = now
    drains: Any = {"pattern": "triangular", "spacing": spread(0.9, 3), "diameter": 0.06}
    drains |= {
        "smear_ratio": spread(1, 4),
        "smear_permeability_ratio": spread(1, 4),
        "start": spread(0.01, 0.3),
    }
    drains["depth"] = rng.uniform(0.4, 1.2) * sum(layer["thickness"] for layer in layers)
    if rng.random() < 0.25:
        drains["vacuum"] = {"pressure": spread(20, 70), "end": drains["start"] + spread(0.2, 1)}
    layers[0]["saturated_unit_weight"] = layers[0]["unit_weight"] + rng.uniform(0, 3)
    handover = now + spread(0.02, 1)
    return {
        "ground": {"layers": layers, "water_table": rng.uniform(0, 2)},
        "loads": loads,
        "drains": drains,
        "times": [*sorted(spread(0.02, handover) for _ in range(3)), handover, handover + spread(5, 50)],
        "handover": handover,
        "base": str(rng.choice(["drained", "sealed"])),
        "submerging": bool(rng.random() < 0.5),
    }


def with_split_layer(site: Any) -> Any:
    """Return the site with its thickest layer in two."""
    layers = list(site["ground"]["layers"])
    at = int(np.argmax([layer["thickness"] for layer in layers]))
    layers[at : at + 1] = [
        layers[at] | {"thickness": share * layers[at]["thickness"]} for share in (0.3, 0.7)
    ]
    return site | {"ground": site["ground"] | {"layers": layers}}


def errors(site: Any) -> tuple[float, float, float]:
    """Return the error, the change on splitting a layer, and the reference's own change on refining it."""

    def with_residual(history: Any) -> Any:
        return np.append(history, history[-1] - history[-2])

    coarse, fine = (with_residual(by_small_steps(site, *size)) for size in ((30, 100), (60, 200)))
    # Halving the steps halves backward Euler's error, which is most of the difference.
    converged = 2 * fine - with_residual(by_small_steps(site, 60, 100))
    outputs = [solve("soft_soil", **each).outputs for each in (site, with_split_layer(site))]
    whole, split = (np.append(each["history"], each["residual"]) for each in outputs)
    rougher = 2 * coarse - with_residual(by_small_steps(site, 30, 50))
    tolerance = 0.005 * abs(converged[-2]) + 1
    error, splitting, own = (
        np.abs(gap).max() / tolerance for gap in (whole - converged, split - whole, rougher - converged)
    )
    return error, splitting, own


if __name__ == "__main__":
    found = []
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 200):
        found.append(errors(random_site(seed)))
        print(seed, *np.round(found[-1], 2), flush=True)
    print("largest error, change on splitting, and change of the reference:", np.max(found, axis=0).round(2))
    sys.exit(0 if np.max(found) <= 1 else 1)
