"""soft_soil's equations solved by two routes that share no code with it.

Both take one column on the centre line of embankments, in isotache soil below a water table. They use the
same finite volumes, which are spaced by a cosine, and differ in time: `by_lines` hands the equations to
SciPy's BDF, and `by_small_steps` takes thousands of backward Euler steps, compiled.
"""

from itertools import pairwise
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

WATER, DAY, LN10 = 10.0, 1 / 365.25, np.log(10)


def _under_centre(load: Any, z: Any) -> Any:
    """Osterberg's stress below the middle of an embankment."""
    run, half = load["side_slope"] * load["height"], load["crest_width"] / 2
    angles = (run + half) * np.arctan2(run + half, z) - half * np.arctan2(half, z)
    return 2 / np.pi * load["height"] * load["unit_weight"] * angles / run


def _cells(site: Any, count: int) -> Any:
    """Rows of thickness, σ0, ln σp, RR, CR and Ca over ln 10, k at ε = 0, its decay, the drains' term, z.

    A last row is 1 below the water table, and 0 above it.
    """
    drains, table = site["drains"], site["ground"]["water_table"]
    reach = drains["spacing"] * {"triangular": 1.05008, "square": 1.12838}[drains["pattern"]]
    n, s, kappa = reach / drains["diameter"], drains["smear_ratio"], drains["smear_permeability_ratio"]
    mu = n**2 * (np.log(n / s) + kappa * np.log(s) - 0.75) + s**2 * (1 - s**2 / (4 * n**2))
    mu = (mu + kappa * ((s**4 - 1) / (4 * n**2) - s**2 + 1)) / (n**2 - 1)
    blocks, top, total = [], 0.0, 0.0
    for layer in (layer for layer in site["ground"]["layers"] if "thickness" in layer):
        bottom = top + layer["thickness"]
        dry = layer["unit_weight"]
        submerged = layer.get("saturated_unit_weight", dry) - WATER
        level, tips = np.clip([table, drains["depth"]], top, bottom)
        for upper, lower in pairwise(sorted({top, bottom, level, tips})):
            faces = upper + (lower - upper) * (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
            z = (faces[1:] + faces[:-1]) / 2
            initial = total + dry * (np.minimum(z, level) - top) + submerged * np.maximum(z - level, 0)
            past = initial * layer.get("ocr", 1) + layer.get("pre_overburden_pressure", 0)
            rr, cr, ca = (
                layer[f"{kind}_ratio"] / LN10 for kind in ("recompression", "compression", "secondary")
            )
            if "permeability" in layer:
                k, decay = layer["permeability"], LN10 / layer["permeability_strain"]
            else:
                k, decay = (
                    WATER * layer["consolidation_coefficient"] * cr / past * (past / initial) ** (rr / cr),
                    1 / cr,
                )
            radial = 8 * layer.get("anisotropy", 1) / (reach**2 * mu) * (z < drains["depth"])
            rows = np.diff(faces), initial, np.log(past), rr, cr, ca, k, decay, radial, z, z > table
            blocks.append(np.broadcast_arrays(*rows))
        top, total = bottom, total + dry * (level - top) + submerged * (bottom - level)
    return np.concatenate(blocks, axis=1)


def _weight_lost(site: Any) -> Any:
    """Two rows to interpolate in: the thickness that has sunk below the water table, and the weight lost."""
    top, strata = 0.0, [(1e3, WATER)]
    for layer in site["ground"]["layers"]:
        thickness = layer.get("thickness", np.inf)
        if (above := min(site["ground"]["water_table"] - top, thickness)) > 0:
            dry = layer["unit_weight"]
            strata.append((above, dry - layer.get("saturated_unit_weight", dry) + WATER))
        top += thickness
    heights, losses = np.array([(0.0, 0.0), *strata[::-1]]).T
    return np.cumsum([heights, heights * losses * site["submerging"]], axis=1)


def _spans(site: Any, z: Any) -> Any:
    """Each span between stops: its ends, the loads at both (the surface's last), and the drains' state."""
    loads, drains = site["loads"], site["drains"]
    timing = np.array([[load.get("start", 0), load["duration"], load.get("end", np.inf)] for load in loads])
    start, duration, end = timing.T
    stresses = np.array([_under_centre(load, np.append(z, 0.0)) for load in loads])
    vacuum = drains.get("vacuum", {"pressure": 0.0, "end": 0.0})
    stops = {0.0, *start, *(start + duration), *end, drains["start"], vacuum["end"], *site["times"]}
    for first, last in pairwise(sorted(stop for stop in stops if stop <= site["times"][-1])):
        middle = (first + last) / 2
        acting = (start < middle) & (middle < end)
        before, after = (
            (acting * np.where(duration > 0, np.clip((t - start) / (duration + 1e-300), 0, 1), 1)) @ stresses
            for t in (first, last)
        )
        yield (
            first,
            last,
            before,
            after,
            float(middle > drains["start"]),
            vacuum["pressure"] * (middle < vacuum["end"]),
        )


def by_lines(site: Any, count: int, tolerance: float) -> Any:
    """Return the settlement in mm at the site's times, with ε and εp of each cell as the unknowns.

    The Jacobian is dense, since the buoyancy ties each cell to all that lie below the water table.
    """
    dz, initial, log_past, rr, cr, ca, k0, decay, radial, z, wet = _cells(site, count)
    sunk, lost = _weight_lost(site)
    sealed = site.get("base") == "sealed"

    def rates(
        t: float, state: Any, first: float, last: float, before: Any, after: Any, on: float, vacuum: float
    ) -> Any:
        strain, plastic = np.split(state, 2)
        load = before + (after - before) * (t - first) / (last - first)
        buoyancy = wet * min(np.interp((wet * dz) @ strain, sunk, lost), load[-1])
        log_stress = np.log(initial) + (strain - plastic) / rr
        u = initial + load[:-1] - buoyancy - np.exp(np.minimum(log_stress, 50))
        k = k0 * np.exp(-decay * strain) / WATER
        half = np.pad(dz / 2 / k, 1)
        flow = np.diff(np.pad(u, 1)) / (half[1:] + half[:-1])
        flow[-1] *= not sealed
        creep = ca / DAY * np.exp(np.minimum(((cr - rr) * (log_stress - log_past) - plastic) / ca, 50))
        return np.concatenate([-np.diff(flow) / dz + on * radial * k * (u + vacuum), creep])

    state, settled = np.zeros(2 * len(z)), {}
    for span in _spans(site, z):
        options = {"rtol": tolerance, "atol": tolerance / 100}
        state = solve_ivp(rates, span[:2], state, "BDF", args=span, **options).y[:, -1]
        settled[span[1]] = 1000 * dz @ state[: len(z)]
    return np.array([settled[time] for time in site["times"]])


def by_small_steps(site: Any, count: int, steps: int) -> Any:
    """Return the settlement in mm at the site's times, with so many steps between two stops."""
    cells = _cells(site, count)
    state, settled = np.zeros((3, cells.shape[1])), {}
    water = _weight_lost(site)
    for first, last, before, after, on, vacuum in _spans(site, cells[9]):
        _march(
            cells, state, last - first, steps, before, after, on, vacuum, *water, site.get("base") == "sealed"
        )
        settled[last] = 1000 * cells[0] @ state[1]
    return np.array([settled[time] for time in site["times"]])


@numba.njit
def _march(
    cells: Any,
    state: Any,
    span: float,
    steps: int,
    before: Any,
    after: Any,
    on: float,
    vacuum: float,
    sunk: Any,
    lost: Any,
    sealed: bool,
) -> None:
    """Advance ln(σ'/σ0), ε and εp through a span. k and the buoyancy lag by a step."""
    size = cells.shape[1]
    x, strain, plastic = state[0], state[1], state[2]
    work = np.zeros((9, size + 1))
    k, joins, u, stress, new_strain, new_plastic = work[0], work[1], work[2], work[3], work[4], work[5]
    pivot, right, change = work[6], work[7], work[8]
    for step in range(steps):
        share = ((step + 1) / steps) ** 3
        dt = span * (share - (step / steps) ** 3)
        settlement, above = 0.0, 0.0
        for i in range(size):
            settlement += cells[10, i] * cells[0, i] * strain[i]
            k[i] = dt * cells[6, i] * np.exp(-cells[7, i] * strain[i]) / WATER
            joins[i] = 1 / (above + cells[0, i] / 2 / k[i])
            above = cells[0, i] / 2 / k[i]
        joins[size] = 0.0 if sealed else 1 / above
        buoyancy = min(np.interp(settlement, sunk, lost), before[size] + share * (after[size] - before[size]))
        log_days, largest = np.log(dt / DAY), 1.0
        for _ in range(500):
            for i in range(size):
                stress[i] = cells[1, i] * np.exp(x[i])
                load = before[i] + share * (after[i] - before[i]) - cells[10, i] * buoyancy
                u[i] = cells[1, i] + load - stress[i]
            for i in range(size):
                dz, rr, cr, ca = cells[0, i], cells[3, i], cells[4, i], cells[5, i]
                drive = (cr - rr) * (x[i] + np.log(cells[1, i]) - cells[2, i]) + ca * log_days
                new_plastic[i] = ca * np.logaddexp(plastic[i] / ca, drive / ca)
                new_strain[i] = rr * x[i] + new_plastic[i]
                slope = rr + (cr - rr) * np.exp((drive - new_plastic[i]) / ca)
                sink = on * cells[8, i] * k[i] * dz
                # u has a last entry of zero, which serves for both faces.
                flow = (
                    joins[i] * (u[i] - u[i - 1]) + joins[i + 1] * (u[i] - u[i + 1]) + sink * (u[i] + vacuum)
                )
                right[i] = flow - dz * (new_strain[i] - strain[i])
                pivot[i] = dz * slope / stress[i] + joins[i] + joins[i + 1] + sink
                if i:
                    pivot[i] -= joins[i] ** 2 / pivot[i - 1]
                    right[i] += joins[i] * right[i - 1] / pivot[i - 1]
            largest = 0.0
            for i in range(size - 1, -1, -1):
                change[i] = (right[i] + joins[i + 1] * change[i + 1]) / pivot[i]
                largest = max(largest, abs(change[i] / stress[i]))
                x[i] += min(max(change[i] / stress[i], -0.2), 0.2)
            if largest < 1e-6:
                break
        if not largest < 1e-6:
            raise ArithmeticError("the reference did not converge")
        for i in range(size):
            strain[i], plastic[i] = new_strain[i], new_plastic[i]
