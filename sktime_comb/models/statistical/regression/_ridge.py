"""Ridge regression that learns a penalty for each group of columns (MacKay's evidence updates)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from sktime_comb._numeric import Array

_ROUNDS = 3
#: Penalties stay within this factor of a group's information, so the system is well conditioned.
_PENALTY_RANGE = 1e7
_FIRST_PENALTY = 0.05
_ROWS_PER_GROUP = 2


class Ridge(NamedTuple):
    coef: Array
    #: Of each coefficient.
    variances: Array
    #: The effective number of coefficients.
    freedom: float


def ridge(design: Array, gram: Array, target: Array, groups: Array, n_rows: float) -> Ridge:
    """Groups that explain little are shrunk to nothing, and clear effects keep their size.

    `gram` is design' design, `groups` numbers the columns' groups from 0, and `n_rows` is the sum
    of the rows' weights.
    """
    moments, total = design.T @ target, target @ target
    information = np.bincount(groups, gram.diagonal()) / np.bincount(groups) + 1e-9
    # With few rows for each group, some would fit by chance, so penalties cannot vanish.
    crowding = _ROWS_PER_GROUP * np.count_nonzero(information > 1e-8) / max(n_rows, 1.0) - 1
    least = information * max(crowding, 1 / _PENALTY_RANGE)
    penalties = np.maximum(_FIRST_PENALTY * information, least)
    for _ in range(_ROUNDS):
        # The inverse is root' root. Only its diagonal is needed, which saves most of the work.
        root = dtrtri(dpotrf(gram + np.diag(penalties[groups]), lower=True)[0], lower=True)[0]
        coef, diagonal = root.T @ (root @ moments), np.einsum("ij,ij->j", root, root)
        freedom = np.bincount(groups, 1 - penalties[groups] * diagonal)
        sse = max(total - 2 * coef @ moments + coef @ gram @ coef, 1e-12 * total)
        noise = sse / max(n_rows - freedom.sum(), 1.0)
        penalties = noise * freedom / (np.bincount(groups, coef**2) + 1e-30)
        penalties = penalties.clip(least, information * _PENALTY_RANGE)
    return Ridge(coef, noise * diagonal, float(freedom.sum()))
