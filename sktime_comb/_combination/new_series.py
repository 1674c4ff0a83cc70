"""Take new series into a fitted combiner, leaving all that the others have as it is."""

from dataclasses import replace

import numpy as np

from sktime_comb._base import Run
from sktime_comb._combination.fit import Combination
from sktime_comb._combination.training import Failures, Training
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._forecast.failures import leave_out
from sktime_comb._members.member import Member
from sktime_comb._numeric import Array


def _padded(mask: Array, shape: tuple[int, ...]) -> Array:
    return np.pad(mask, [(0, shape[0] - mask.shape[0]), (0, shape[1] - mask.shape[1])])


def add_series(
    fit: Combination,
    panel: Panel,
    new_tasks: list[Task],
    run: Run,
    wanted: list[tuple[Member, Array]] | None = None,
) -> Combination:
    """Extend `fit` to the end of `panel`.

    `wanted` has a mask of the new series for each member; None gives them all that `fit` has. They
    take the shared weights if there are any, and else are backtested.
    """
    n_old, old = len(fit.active), fit.training
    if wanted is None:
        wanted = [(member, np.ones(len(new_tasks), dtype=bool)) for member in old.settings.members]
    added = [m for m, mask in wanted if m.name not in old.settings.names and mask.any()]
    settings = replace(old.settings, members=old.settings.members + added)
    tasks, names, work = old.tasks + new_tasks, settings.names, settings.member_run(run)
    chosen = np.zeros((len(panel), len(names)), dtype=bool)
    for member, mask in wanted:
        if mask.any():
            chosen[n_old:, names.index(member.name)] = mask

    members = [m.add_series(panel, tasks, chosen[:, j], work) for j, m in enumerate(fit.members)]
    members += [m.learn(panel, tasks, work, chosen[:, names.index(m.name)]) for m in added]
    joined, log = leave_out([m.failures() for m in members], "update", chosen, names, panel)

    rows = None if old.rows is None else old.rows.widened(len(names))
    gaps: Failures = ()
    if rows is not None and not settings.shares_weights:
        untried = Training(settings, panel, tasks, old.horizon, joined)
        new, left_out, gaps = untried.with_rows(members, run)
        assert new.rows is not None
        joined, log = new.active, log + left_out
        rows = rows.add_series(new.rows.take(new.rows.series >= n_old))
    trained = _padded(old.active, joined.shape) | (joined & (not settings.shares_weights))
    seen = old.panel + panel[n_old:]
    training = Training(settings, seen, tasks, old.horizon, trained, rows)
    training.take_over_archives(old)
    extended = replace(
        fit,
        training=training,
        members=members,
        eligible=_padded(fit.eligible, joined.shape) | joined,
        failure_log=fit.failure_log + log + gaps,
        weights=fit.weights.add_series(names, seen, tasks, rows),
    )
    extended.report_learning(log, gaps, joined, run)
    return extended
