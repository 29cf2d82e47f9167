"""First-order indices from the samples alone, by SALib's RBD-FAST.

The outputs are sorted by one parameter, and its index is the share of their variance in the lowest harmonics.
The figure is SALib's. The interval is ours: SALib's holds the scatter alone, while the harmonics also miss
part of an effect that lies in a long tail or a step. And Sobol points can lend one parameter the effect of
another.

SALib's code was read; the papers that it cites were not opened.

- Tarantola, Gatelli and Mara (2006), "Random balance designs for the estimation of first order global
  sensitivity indices", Reliab. Eng. Syst. Saf. 91, 717–727.
- Plischke (2010), "An effective algorithm for computing global sensitivity indices (EASI)", Reliab. Eng.
  Syst. Saf. 95, 354–360.
- Tissot and Prieur (2012), "Bias correction for the estimation of sensitivity indices based on random
  balance designs", Reliab. Eng. Syst. Saf. 107, 205–213.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._special import ndtri, stdtrit
from studyrunner.analyses.sensitivity._given_data import Indices, no_indices, obstacle, with_notes
from studyrunner.sampling import RandomStream

MOST_ROWS = 2**17  # The closer fit holds some 30 numbers for each.
_HARMONICS = 10  # SALib's default
# The harmonics take 20 degrees of freedom, and more than that must be left to judge them by.
_FEWEST_ROWS = 50
_FEWEST_VARYING = 20
# A parameter with this many rows for each of its values is fitted by the mean at each.
_ROWS_PER_VALUE = 10
# The closer fit may bend at these normal scores, wherever this many rows lie further out.
_KNOTS = np.arange(0.5, 4.1, 0.5)
_ROWS_BEYOND_KNOT = 3
# An index that is this far off could change a ranking.
_MISLEADING = 0.05


def rbd_fast(x: Array, y: Array, *, seed: int, independent: Mask | None = None) -> Indices:
    """Return Var(E[y | xᵢ]) / Var(y) for each column of `x`, of shape (rows, parameters).

    The seed only orders the rows that share a parameter's value. If the rows are Sobol points, `independent`
    must say for each pair of parameters whether they are independent.
    """
    if doubt := obstacle(y, fewest_rows=_FEWEST_ROWS, fewest_varying=_FEWEST_VARYING):
        return no_indices(x, doubt)
    rows = len(y)
    y = y - y.mean()
    y /= np.abs(y).max()
    # Left in the order of the rows, ties would credit a parameter with whatever a table is sorted by.
    shuffled = RandomStream(seed).permutation(rows)
    orders = [shuffled[np.argsort(column[shuffled], kind="stable")] for column in x.T]
    basis = _basis(rows)
    harmonics = basis[:, : _HARMONICS + 1]
    value, closer, reach, closer_reach = np.empty((4, x.shape[1]))
    for i, order in enumerate(orders):
        ordered = y[order]
        value[i] = _salib_index(ordered)
        _, reach[i] = _explained(ordered, harmonics @ (ordered @ harmonics), _HARMONICS + 1)
        closer[i], closer_reach[i] = _explained(ordered, *_closer_fit(x[order, i], ordered, basis))
    low = np.minimum(value - reach, closer - closer_reach)
    high = np.maximum(value + reach, closer + closer_reach)
    doubt = _shortfall(value, closer, rows)
    if independent is not None:
        shares, own = _own_shares(y, orders, harmonics, independent)
        borrowed = shares - own
        low -= np.maximum(borrowed, 0)
        # SALib subtracts the noise of random rows, which Sobol points may not have.
        high += np.maximum(-borrowed, 0) + 2 * _HARMONICS * (1 - value) / (rows - 2 * _HARMONICS)
        doubt = _lined_up(value, own) or doubt
    return with_notes(x, value, np.minimum(np.maximum(low, 0), value), np.clip(high, 0, 1), doubt)


def _salib_index(ordered: Array) -> float:
    """Return SALib's index of outputs that are sorted by the parameter."""
    from SALib.analyze.rbd_fast import analyze

    problem = {"num_vars": 1, "names": ["rank"]}
    ranks = np.arange(len(ordered))[:, None]
    # SALib's own interval is not used, so it gets the fewest resamples that it takes; one of those may be
    # constant. It draws them from a generator of its own, and leaves NumPy's global state alone.
    with np.errstate(all="ignore"):
        return float(analyze(problem, ranks, ordered, M=_HARMONICS, num_resamples=2, seed=1)["S1"][0])


def _own_shares(
    y: Array, orders: list[NDArray[np.intp]], harmonics: Array, independent: Mask
) -> tuple[Array, Array]:
    """Return the harmonics' share for each parameter, and that without the effects of independent ones.

    They should be the same. But two coordinates of Sobol points can line up in a chequerboard, so that
    sorting by one also sorts by the other. The largest effect is fitted first, and so keeps what is its own.
    """
    total = y @ y

    def share(values: Array, i: int) -> float:
        return float(((values[orders[i]] @ harmonics) ** 2).sum() / total)

    shares = np.array([share(y, i) for i in range(len(orders))])
    effects = np.zeros((len(orders), len(y)))
    rest = y.copy()
    for i in np.argsort(-shares, kind="stable"):
        # An effect that noise alone could give is not taken out, or many such would use up the rows.
        if share(rest, i) > 3 * _HARMONICS / len(y) * (rest @ rest) / total:
            effects[i, orders[i]] = harmonics @ (rest[orders[i]] @ harmonics)
            rest -= effects[i]
    return shares, np.array([share(y - others @ effects, i) for i, others in enumerate(independent)])


def _lined_up(value: Array, own: Array) -> Doubt | None:
    """Warn of a borrowed effect. SALib's index also takes in an alternation from one row to the next."""
    worst = int(np.argmax(value - own))
    if value[worst] - own[worst] <= _MISLEADING:
        return None
    message = (
        "These Sobol points line one parameter up with another, which RBD-FAST takes for an effect: the "
        f"index of {value[worst]:.2f} may be about {own[worst]:.2f}. "
        "Write `design: latin_hypercube` or `monte_carlo`, or raise n."
    )
    return Doubt(message, code="points_line_up")


def _basis(rows: int) -> Array:
    """Return orthonormal functions of a row's rank: a constant, the harmonics, and lines for the tails."""
    share = (np.arange(rows) + 0.5) / rows
    scores = ndtri(share)
    functions = [np.cos(np.pi * harmonic * share) for harmonic in range(_HARMONICS + 1)]
    for knot in _KNOTS[scores[-_ROWS_BEYOND_KNOT] > _KNOTS]:
        functions += [np.maximum(scores - knot, 0), np.maximum(-scores - knot, 0)]
    return np.asarray(np.linalg.qr(np.transpose(functions))[0])


def _closer_fit(column: Array, y: Array, basis: Array) -> tuple[Array, int]:
    """Fit E[y | x] to sorted rows more closely than the harmonics do. Also return the number of terms."""
    values, classes = np.unique(column, return_inverse=True)
    if len(values) * _ROWS_PER_VALUE <= len(y):
        return (np.bincount(classes, y) / np.bincount(classes))[classes], len(values)
    return basis @ (y @ basis), basis.shape[1]


def _explained(y: Array, fitted: Array, terms: int) -> tuple[float, float]:
    """Return the share of a centred output's variance that a fit explains, and half its 95 % interval.

    The error is the delta method's for a ratio of two means, with what noise alone gives the fit's terms.
    """
    rows = len(y)
    residual = (y - fitted) ** 2 * (rows - 1) / (rows - terms)
    unexplained = residual.mean() / np.mean(y**2)
    influence = (residual - unexplained * y**2) / np.mean(y**2)
    scatter = np.mean(influence**2)
    if not scatter:
        return 1 - unexplained, 0.0
    noise = 2 * max(terms, 2 * _HARMONICS) * (unexplained / (rows - 2 * _HARMONICS)) ** 2
    # Where a few rows decide the scatter, it is unsure itself: these are Satterthwaite's degrees of freedom.
    freedom = 2 * rows * scatter**2 / np.mean(influence**4)
    return 1 - unexplained, stdtrit(freedom, 0.975) * np.sqrt(scatter / rows + noise)


def _shortfall(value: Array, closer: Array, rows: int) -> Doubt | None:
    """Warn if the harmonics miss more of an effect than the two fits differ by chance."""
    chance = 4 * _HARMONICS * (1 - closer) / (rows - 2 * _HARMONICS)
    worst = int(np.argmax(closer - value - chance))
    if closer[worst] - value[worst] <= _MISLEADING + chance[worst]:
        return None
    message = (
        f"An effect lies in a long tail or in steps, which RBD-FAST smooths away: the index of "
        f"{value[worst]:.2f} may be about {closer[worst]:.2f}. "
        "Go by the intervals, or use `sobol`, `shapley` or `pawn`."
    )
    return Doubt(message, code="index_too_low")
