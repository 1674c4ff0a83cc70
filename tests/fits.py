"""Ask a fit directly, as a combiner does, and in plain loops to compare that with."""

from dataclasses import replace

import numpy as np

from sktime_comb._base.run import Run
from sktime_comb._forecast import Request, Task


def _table(fit, panel, request):
    forecast = fit.advance(panel, Run()).forecast(panel, request, Run())
    assert not forecast.failures
    return np.column_stack([forecast.point, forecast.quantiles])


def at_steps(fit, series, steps, levels=(), wants_mean=False):
    """A row per step of one series: the point, then the quantiles. Warm-up is NaN."""
    steps, levels, tasks = np.array(steps), np.array(levels), [Task(steps, None, wants_mean)]
    requests = (
        Request.fitted([len(series) - 1 + steps[steps <= 0]], tasks, levels),
        Request.ahead([series], [steps[steps > 0]], tasks, levels),
    )
    return np.vstack([_table(fit, [series], request) for request in requests if len(request)])


def from_origins(fit, panel, origins, n_steps, levels=(), wants_mean=False):
    """The same for all steps from each origin of the first series, in one request."""
    steps = np.concatenate([np.arange(1, n + 1) for n in n_steps])
    others = [steps[:0]] * (len(panel) - 1)
    tasks = [Task(steps, None, wants_mean)] * len(panel)
    request = Request.of([np.repeat(origins, n_steps), *others], [steps, *others], tasks)
    return _table(fit, panel, replace(request, levels=np.array(levels)))


def one_by_one(fit, panel, origins, n_steps, levels=(), wants_mean=False):
    """The same, with the series cut at each origin in turn."""
    return np.vstack(
        [
            from_origins(fit, [panel[0].cut(0, at, n), *panel[1:]], [at], [n], levels, wants_mean)
            for at, n in zip(origins, n_steps, strict=True)
        ]
    )
