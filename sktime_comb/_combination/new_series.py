"""Take new series into a fitted combiner, leaving all that the others have as it is."""

from dataclasses import replace

import numpy as np

from sktime_comb._base.failures import Failure, leave_out
from sktime_comb._base.run import Run
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._combination.training import Training, after_backtest, learning_rows
from sktime_comb._data import Panel, Steps
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array


def _padded(mask: Array, shape: tuple[int, ...]) -> Array:
    return np.pad(mask, [(0, shape[0] - mask.shape[0]), (0, shape[1] - mask.shape[1])])


def with_new_series(
    fit: CombinerFit, panel: Panel, steps: Steps, wanted: list[tuple[Member, Array]], run: Run
) -> CombinerFit:
    """Extend `fit` to the end of `panel`. `wanted` has a mask of the new series for each member.

    The new series take the pooled weights if there are any, and else are backtested.
    """
    n_old, old = len(fit.active), fit.training
    panel = fit.as_trained(panel[:n_old]) + panel[n_old:]
    added = [m for m, mask in wanted if m.name not in old.settings.names and mask.any()]
    settings = replace(old.settings, members=old.settings.members + added)
    names, work = settings.names, settings.member_run(run)
    chosen = np.zeros((len(panel), len(names)), dtype=bool)
    for member, mask in wanted:
        if mask.any():
            chosen[n_old:, names.index(member.name)] = mask

    members = [
        m.with_new_series(panel, steps, chosen[:, j], work) for j, m in enumerate(fit.members)
    ]
    members += [m.learn(panel, steps, work, chosen[:, names.index(m.name)]) for m in added]
    joined, log = leave_out([m.failures() for m in members], "update", chosen, names, panel)

    rows = None if old.rows is None else old.rows.widened(len(names))
    gaps: tuple[Failure, ...] = ()
    if rows is not None and not settings.pooled:
        new_rows, failed, _ = learning_rows(settings, members, panel, joined, old.horizon, work)
        joined, in_backtest, gaps = after_backtest(settings, panel, new_rows, failed, joined)
        log += in_backtest
        rows = rows.followed_by(new_rows.take(new_rows.series >= n_old))
    trained = _padded(old.active, joined.shape) | (joined & (not settings.pooled))
    training = Training(settings, old.panel + panel[n_old:], old.horizon, trained, rows, old.record)
    old.hand_on(training)
    weights = fit.weights.extended(names, training.panel, rows)
    active = _padded(fit.active, joined.shape) | joined
    extended = CombinerFit(
        training, members, active, fit.failure_log + log + gaps, weights, fit.evidence
    )
    extended.report_learning(log, gaps, joined, panel, run)
    return extended
