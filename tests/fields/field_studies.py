"""A clay with a random field under a uniform load, and the field by its definition, written plainly."""

import math

import numpy as np
from scipy import integrate, special

from studyrunner.reading import load_study
from studyrunner.sampling import SampleBlock

KEY = "clay_oedometric_modulus_field"
FIELD = {"cov": 0.4, "vertical_scale": 2, "horizontal_scale": 20}
UNIFORM = [{"shape": "uniform", "pressure": 100}]
POINTS = [[0, 0], [10, 0]]


def clay(field=None, layer=None, model=None, of="oedometric_modulus", **more):
    own = {"name": "clay", "thickness": 10, "unit_weight": 20, "structural_strength": 0}
    own |= {"oedometric_modulus": 1e4, "fields": {of: FIELD | (field or {})}} | (layer or {})
    return {
        "ground": {"layers": [{key: value for key, value in own.items() if value is not None}]},
        "models": {
            "m": {"method": "structural_strength", "loads": UNIFORM, "points": POINTS} | (model or {})
        },
    } | more


def normal_clay(points=((0, 0), (9, 12)), **more):
    """The clay is weightless, so the settlement is a weighted sum of the field, and exactly normal."""
    field = {"distribution": "normal", "cov": 0.15, "vertical_scale": 3, "horizontal_scale": 30}
    layer = {"thickness": 10, "unit_weight": 1e-6, "compression_ratio": 0.1}
    return {
        "ground": {"surcharge": 100, "layers": [layer | {"fields": {"compression_ratio": field}}]},
        "models": {"m": {"method": "consolidation", "loads": UNIFORM, "points": points}},
    } | more


# The mean is CR·H·log 2, and the standard deviation mean·cov·√γ(H), with Vanmarcke's γ.
NORMAL_MEAN = 1000 * math.log10(2)
NORMAL_STD = NORMAL_MEAN * 0.15 * math.sqrt(2 * (20 / 3 - 1 + math.exp(-20 / 3)) / (20 / 3) ** 2)


def sampled(study, n, case=0, model=0):
    """Return the values of the first rows, and one model's runs on them."""
    study = load_study(study)
    values = SampleBlock(study, case, 0, n).values("A")
    return values, study.models[model].evaluate(values, n)


def _mix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def _xi(u, j, k):
    word = _mix((_mix(int(u * 2**52)) + (j * 2**20 + k + 1) * 0x9E3779B97F4A7C15) % 2**64)
    return special.ndtri(((word >> 12) + 0.5) / 2**52)


def factors_by_hand(u, field, sites, cells, power, mean=lambda z: 1e4):
    """Return a lognormal field's F, of shape (sites, cells), with dense matrices and quadrature."""

    def rho(t):
        return np.exp(-np.pi * t * t if field.get("correlation") == "gaussian" else -2 * abs(t))

    def of_lag(lag):
        def weighted(t):
            return (1 - abs(t)) * rho((lag + t) * h / field["vertical_scale"])

        return integrate.quad(weighted, -1, 1, points=[0], epsabs=1e-14)[0]

    h = field.get("cell", 0.25)
    vertical = np.array([of_lag(lag) for lag in range(cells)])[abs(np.c_[:cells] - np.r_[:cells])]
    horizontal = rho(np.array([[math.dist(a, b) for b in sites] for a in sites]) / field["horizontal_scale"])
    lh, lv = (np.linalg.cholesky(c + 1e-8 * np.eye(len(c))) for c in (horizontal, vertical))
    g = (lh @ np.array([[_xi(u, j, k) for k in range(cells)] for j in range(len(sites))]) @ lv.T).ravel()
    variance, gamma = math.log(1 + field["cov"] ** 2), vertical[0, 0]
    if data := field.get("data"):
        at = [sites.index([x, y]) * cells + int(z / h + 1e-9) for x, y, z, _ in data]
        scores = np.array([math.log(v / mean(z)) + variance / 2 for *_, z, v in data]) / math.sqrt(variance)
        noise = 1 - gamma + math.log(1 + field.get("data_cov", 0) ** 2) / variance
        errors = math.sqrt(noise) * np.array([_xi(u, 2**20, d) for d in range(len(data))])
        c = np.kron(horizontal, vertical)
        g = g + c[:, at] @ np.linalg.solve(
            c[np.ix_(at, at)] + noise * np.eye(len(at)), scores - g[at] - errors
        )
    return np.exp(math.sqrt(variance) * g - variance / 2 + power * variance * (1 - gamma) / 2).reshape(
        -1, cells
    )
