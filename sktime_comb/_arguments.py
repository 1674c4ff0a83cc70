"""Checks of constructor arguments, with errors that give the rule and the value received."""

import copy
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

Seed = int | np.random.RandomState | None

LONGEST_SEASON = 100_000
LONGEST_HORIZON = 100_000
#: Time stamps in one series, holes included.
LONGEST_GRID = 10_000_000


def check_option(name: str, value: Any, options: Sequence[Any]) -> None:
    """Require one of `options`."""
    if not (np.ndim(value) == 0 and value in options):
        valid = ", ".join(repr(option) for option in options)
        raise ValueError(f"{name} must be one of {valid}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    check_option(name, value, (True, False))


def check_size(name: str, size: float, limit: int, fix: str = "Use a smaller value.") -> None:
    """Refuse a size that only a mistake would give, before it takes time or memory."""
    if size > limit:
        raise ValueError(f"{name} is {size:,.0f}, above the limit of {limit:,}. {fix}")


def check_integer(
    name: str, value: Any, minimum: int = 1, *, limit: int | None = None, optional: bool = False
) -> None:
    """Require an integer from `minimum` to `limit`, or None if `optional`."""
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        alternative = " or None" if optional else ""
        raise ValueError(
            f"{name} must be an integer of at least {minimum}{alternative}; got {value!r}."
        )
    if limit is not None:
        check_size(name, int(value), limit)


def check_seasons(sp: Any) -> None:
    """Require None, or one or several numbers of points per season."""
    if sp is None:
        return
    periods = list(sp) if isinstance(sp, tuple | list) else [sp]
    for period in periods or [None]:
        is_number = isinstance(period, Real) and not isinstance(period, bool)
        if not is_number or not (period == 1 or period >= 2):
            raise ValueError(
                "sp must be None, 1 for no season, a number of at least 2 such as 12 or 52.18, "
                f"or a tuple of those such as (24, 168); got {sp!r}."
            )
        check_size("sp", period, LONGEST_SEASON)


def check_number(
    name: str,
    value: Any,
    low: float = -np.inf,
    high: float = np.inf,
    ends: str = "()",
    *,
    optional: bool = False,
) -> None:
    """Require a number in an interval whose brackets are `ends`, such as "[)"."""
    if value is None and optional:
        return
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        alternative = " or None" if optional else ""
        raise ValueError(
            f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}{alternative}; "
            f"got {value!r}."
        )


def checked_levels(alpha: Any) -> list[Any]:
    """Require one or several levels of quantiles."""
    levels = np.ravel(np.array(alpha, dtype=object)).tolist()
    for level in levels:
        check_number("each of alpha", level, 0, 1)
    return levels


def seed_from(random_state: Seed) -> int:
    """Return an integer seed. None is a fixed seed, so that default results repeat."""
    if random_state is None:
        return 0
    if isinstance(random_state, np.random.RandomState):
        # A copy, because fitting must not change the caller's generator.
        return int(copy.deepcopy(random_state).randint(2**31 - 1))
    check_integer("random_state", random_state, 0, optional=True)
    return int(random_state)
