"""The members that a user adds to AutoCombiner's pool, or puts in the place of default ones."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

from sktime.forecasting.base import BaseForecaster

from sktime_comb._members.member import are_equal
from sktime_comb._members.naming import named, with_changes
from sktime_comb.combiners.auto._pool import FEWEST_FOR_A_MODEL, Candidate
from sktime_comb.models import PretrainedForecaster

OnePretrained: TypeAlias = str | os.PathLike[str] | BaseForecaster
PretrainedModels = OnePretrained | Sequence[OnePretrained | tuple[str, OnePretrained]] | None

#: The pretrained members' weight before any evidence. It is what the plain average gives them.
_PRETRAINED_SHARE = 0.5


def pretrained_members(models: Any) -> list[tuple[Any, Any]]:
    """(name, forecaster) pairs. Never raises, because the constructor calls it."""
    if not isinstance(models, list | tuple):
        models = [] if models is None else [models]
    pairs = []
    for number, item in enumerate(models, 1):
        name = "pretrained" if len(models) == 1 else f"pretrained_{number}"
        name, model = item if isinstance(item, list | tuple) and len(item) == 2 else (name, item)
        is_forecaster = isinstance(model, BaseForecaster | type)
        pairs.append((name, model if is_forecaster else PretrainedForecaster(model)))
    return pairs


def pretrained_priors(models: Any) -> dict[str, float]:
    """By name, each one's weight before any evidence."""
    names = [name for name, _ in pretrained_members(models)]
    return {name: _PRETRAINED_SHARE / len(names) for name in names}


def joined(pool: dict[str, Candidate], extras: Any, models: Any, seed: int) -> dict[str, Candidate]:
    """`pool` with both kinds of member. An extra one with a name in it takes that place."""
    pool = dict(pool)
    for name, member in named(extras):
        if name not in pool:
            pool[name] = Candidate(member)
            continue
        if member.get_pretrained_params():
            # It has had its training, however small the panel is. A new seed would undo that.
            pool[name] = pool[name]._replace(panel_points=1, simple_panel_points=1)
        elif member.get_params(deep=False).get("random_state", seed) is None:
            member = member.clone().set_params(random_state=seed)
        pool[name] = pool[name]._replace(forecaster=member)
    for name, member in pretrained_members(models):
        reason = str(member.model if isinstance(member, PretrainedForecaster) else member)
        pool[name] = Candidate(member, reason, FEWEST_FOR_A_MODEL, learns_nothing=True)
    return pool


def with_tuned(
    extras: Any, defaults: list[tuple[str, Any]], params: dict[str, Any], arguments: list[str]
) -> Any:
    """Take the members named in `params` out of it, and into a new list of extra members.

    A default member that is changed goes there too, because a clone keeps only arguments.
    """
    taken = [name for name, _ in named(extras)]
    for name, default in defaults:
        own = [key for key in params if key.partition("__")[0] == name]
        if own and name not in taken:
            member = params.pop(name, default).clone()
            member.set_params(
                **{key.partition("__")[2]: params.pop(key) for key in own if key != name}
            )
            if not are_equal(member, default):
                extras = [*(extras or []), (name, member)]
    return with_changes(extras, params, arguments)
