"""Names of members."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sktime.forecasting.base import BaseForecaster

from sktime_comb._members.member import check_forecaster

Forecasters = Sequence[BaseForecaster | tuple[str, BaseForecaster]]

_BACKTEST_COLUMNS = ("origin", "step", "actual")
#: Members could have these names before the arguments existed, and so they still may.
_LATER_ARGUMENTS = ("bounds", "point", "pretrained", "quantile", "effort")


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2


def named(forecasters: Any) -> list[tuple[Any, Any]]:
    """(name, member) pairs. Never raises, because get_params must work on anything.

    An unnamed member takes its class name, numbered if it shares it.
    """
    if not isinstance(forecasters, list | tuple):
        return []
    totals = Counter(type(item).__name__ for item in forecasters)
    seen: Counter[str] = Counter()
    pairs = []
    for item in forecasters:
        name = type(item).__name__
        seen[name] += 1
        numbered = f"{name}_{seen[name]}" if totals[name] > 1 else name
        pairs.append(tuple(item) if _is_pair(item) else (numbered, item))
    return pairs


def with_changes(forecasters: Any, params: dict[str, Any], arguments: list[str]) -> Any:
    """Take the members named in `params` out of it and into a new list.

    Members whose own arguments `params` changes are copied, to spare the caller's objects.
    """
    pairs = named(forecasters)
    names = {name for name, _ in pairs if isinstance(name, str)} - set(arguments)
    swapped = {name: params.pop(name) for name in names & set(params)}
    changed = names & {key.partition("__")[0] for key in params}
    if not swapped and not changed:
        return forecasters
    members = [swapped.get(name, member) for name, member in pairs]
    new = [(n, m.clone() if n in changed else m) for (n, _), m in zip(pairs, members, strict=True)]
    as_given = [
        pair if _is_pair(old) else pair[1] for pair, old in zip(new, forecasters, strict=True)
    ]
    # A swap to another class would change the automatic names, so they are then spelled out.
    keeps_names = [name for name, _ in named(as_given)] == [name for name, _ in pairs]
    return as_given if keeps_names else new


def check_members(forecasters: Any, arguments: list[str], argument: str = "forecasters") -> None:
    """Require forecasters with distinct names that clash with nothing."""
    if not isinstance(forecasters, list | tuple):
        raise TypeError(
            f"{argument} must be a list of forecasters or of (name, forecaster) pairs; "
            f"got {type(forecasters).__name__}."
        )
    if not forecasters:
        raise ValueError(f"{argument} is empty. Pass a list with at least one forecaster.")
    pairs = named(forecasters)
    for name, forecaster in pairs:
        if not isinstance(name, str) or not name or "__" in name:
            raise ValueError(
                f"Each name in {argument} must be a string without '__'; got {name!r}. Rename it."
            )
        if name in (*arguments, *_BACKTEST_COLUMNS) and name not in _LATER_ARGUMENTS:
            raise ValueError(
                f"The name {name!r} in {argument} clashes with an argument of the combiner or a "
                "column of its backtest. Rename that member."
            )
        check_forecaster(f"Member {name!r} of {argument}", forecaster)
    repeated = [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]
    if repeated:
        raise ValueError(f"{argument} has duplicate names: {repeated}. Make each name unique.")
