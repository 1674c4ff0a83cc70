"""Tests between nested regressions."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from sktime_comb._numeric import Array

_FLIPS = 999


@dataclass(frozen=True)
class HypothesisTest:
    """The result of a test.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The p-value. Small values speak against the null hypothesis.
    df : pair of int, int or None
        The degrees of freedom: a pair for an F test, one number for a t or chi-squared test, and
        otherwise None.

    See Also
    --------
    tsay_test : A test of linearity that returns this result.
    diebold_mariano_test : A test of equal accuracy that returns this result.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb.stats import tsay_test
    >>> result = tsay_test(np.log10(load_lynx()), order=2)
    >>> round(result.statistic, 2), round(result.pvalue, 4), result.df
    (8.28, 0.0001, (3, 106))
    """

    statistic: float
    pvalue: float
    df: tuple[int, int] | int | None


def _sse_and_rank(design: Array, target: Array) -> tuple[float, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-10)
    return float(np.sum((target - design @ coefficients) ** 2)), int(rank)


def f_test(kept: Array, added: Array, target: Array) -> HypothesisTest:
    """Test whether `added` explains any of `target` beyond `kept`. NaN if nothing can be tested."""
    before, rank_before = _sse_and_rank(kept, target)
    after, rank_after = _sse_and_rank(np.hstack([kept, added]), target)
    df = (rank_after - rank_before, len(target) - rank_after)
    if min(df) < 1 or before <= 1e-18 * len(target):
        return HypothesisTest(np.nan, np.nan, df)
    statistic = max(before - after, 0) / df[0] / (max(after, 1e-300) / df[1])
    return HypothesisTest(statistic, float(fdtrc(*df, statistic)), df)


def robust_test(kept: Array, added: Array, target: Array) -> HypothesisTest:
    """The same for errors of any variance. The chi-squared limit would reject too seldom."""
    both = np.column_stack([target, added])
    left = both - kept @ np.linalg.lstsq(kept, both, rcond=1e-10)[0]
    scores = orth(left[:, :1] * left[:, 1:], 1e-10)
    rng, statistic = np.random.default_rng(0), float(np.sum(scores.sum(axis=0) ** 2))
    flipped = [np.sum((rng.choice([-1, 1], len(scores)) @ scores) ** 2) for _ in range(_FLIPS)]
    n_as_large = int(np.count_nonzero(np.array(flipped) >= statistic))
    return HypothesisTest(statistic, (1 + n_as_large) / (1 + _FLIPS), None)


def taylor_terms(terms: Array, transition: Array) -> list[Array]:
    """`terms` times the first, second and third power of the transition variable."""
    return [terms * transition[:, None] ** power for power in (1, 2, 3)]


def favours_exponential(base: Array, terms: Array, transition: Array, target: Array) -> bool:
    """Teräsvirta's (1994) rule: exponential if the squared terms are rejected most strongly."""
    blocks = taylor_terms(terms, transition)
    tests = [f_test(np.hstack([base, *blocks[:i]]), blocks[i], target) for i in range(3)]
    # On long series several p-values underflow to zero; the statistic then decides.
    strength = np.nan_to_num([(test.pvalue, -test.statistic) for test in tests], nan=1.0)
    return min(range(3), key=lambda i: tuple(strength[i])) == 1
