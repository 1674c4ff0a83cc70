"""Judge members whose records cover different rows."""

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb.rules._base import mean_loss

#: A record of this many rows, in a much longer table, is shrunk halfway to the average.
_PRIOR_ROWS = 10
#: Stands for the infinite lead of a member without error.
_LARGEST_LOG_RATIO = 40.0


def rows_with_forecasts(errors: Array) -> Array:
    """The mask of rows in which somebody is present."""
    anybody = (~np.isnan(errors)).sum(axis=1) > 0
    if not anybody.any():
        raise ValueError("F is all NaN, so there is nothing to learn from. Give it some forecasts.")
    return anybody


def _log_ratios(losses: Array, present: Array, recency: Array) -> Array:
    """For each pair, the log of the ratio of their losses in the rows that they share."""
    totals = (losses.T * recency) @ present
    shared = (present.T * recency) @ present
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nan_to_num(np.log(totals) - np.log(totals.T))
        # An exact hit in a row or two is luck, so few shared rows can show only a small lead.
        limit = np.fmin(shared / np.maximum(1 - shared / recency.sum(), 0), _LARGEST_LOG_RATIO)
    return np.clip(ratios, -limit, limit)


def relative_losses(errors: Array, loss: str = "squared", recency: Array | None = None) -> Array:
    """Each member's loss over that of an average member, where errors are NaN for the absent.

    Members are compared in pairs, on the rows that both forecast, so an easy period flatters
    nobody. The scores are those that fit all pairs best, and short records are then shrunk towards
    one. As the table fills up, the scores become proportional to the mean losses.
    """
    recency = np.ones(len(errors)) if recency is None else recency
    compared = (~np.isnan(errors)).sum(axis=1) > 1
    errors, recency = errors[compared], recency[compared]
    present = (~np.isnan(errors)).astype(float)
    record = recency @ present
    if not record.any():
        return np.ones(len(record))
    losses = np.nan_to_num(errors**2 if loss == "squared" else np.abs(errors))
    # A crowded row holds more pairs, but is no more evidence about any one member.
    evidence = (present.T * recency / present.sum(axis=1)) @ present
    leads = (evidence * _log_ratios(losses, present, recency)).sum(axis=1)
    normal_matrix = np.diag(evidence.sum(axis=1)) - evidence
    # In this scale the minimum-norm solution centres each group of members that have met.
    scale = np.sqrt(np.where(record > 0, record, 1))
    solution = np.linalg.lstsq(normal_matrix / np.outer(scale, scale), leads / scale, rcond=1e-9)[0]
    share_absent = np.maximum(1 - record / recency.sum(), 0)
    trust = record / (record + _PRIOR_ROWS * share_absent)
    # Rounded, so that equals stay tied.
    return np.exp(np.round(trust * solution / scale, 10))


def comparable_mse(errors: Array) -> Array:
    """The members' mean squared errors, or their relative losses if some are absent."""
    errors = errors[rows_with_forecasts(errors)]
    return relative_losses(errors) if np.isnan(errors).any() else mean_loss(errors)


def expected_errors(errors: Array, loss: str) -> tuple[Array, Array]:
    """The mean and variance of each error, which for a member present are that error and zero.

    An absent member errs as the others do, plus enough independent noise to give it the loss that
    its record predicts for a row so hard. Every row must have somebody present.
    """
    absent = np.isnan(errors)
    scores = relative_losses(errors, loss) ** (1 if loss == "squared" else 2)
    precision = ~absent / scores
    common = np.nansum(errors * precision, axis=1) / precision.sum(axis=1)
    difficulty = np.nanmean(errors**2 / scores, axis=1)
    noise = np.maximum(np.outer(difficulty, scores) - common[:, None] ** 2, 0)
    return np.where(absent, common[:, None], errors), noise * absent
