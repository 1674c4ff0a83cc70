"""The saved format.

A pickle names no class of ours. For each object it holds a call to `blank` or `record`, with the
format's version and the class's tag, and then the object's attributes. So a class may move or be
renamed if it keeps its tag. Any change to its attributes needs a new version and a migration.

The path of this module, and the names `blank`, `record` and `SavedForecaster`, never change.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from sktime.base import BaseObject

from sktime_comb._saving import format_1, format_2, format_3
from sktime_comb._saving.plain import from_plain, to_plain
from sktime_comb._saving.registry import CLASSES, TAGS, Migration, State

FORMAT_VERSION = 4
#: For each earlier version, by tag: from the attributes of that version to those of the next.
MIGRATIONS: dict[int, dict[str, Migration]] = {
    1: format_1.MIGRATIONS,
    2: format_2.MIGRATIONS,
    3: format_3.MIGRATIONS,
}

T = TypeVar("T", bound=type)

#: Holds the version and the tag of a blank instance until pickle fills it.
_SAVED_AS = "_saved_as"


def saved(tag: str) -> Callable[[T], T]:
    """Class decorator: save instances under `tag`, which must stay the same in every release."""

    def register(cls: Any) -> Any:
        CLASSES[tag], TAGS[cls] = cls, tag
        cls.__reduce__, cls.__setstate__ = reduced, restore
        return cls

    return register


def save_under_public_name(cls: type) -> None:
    """Tag a forecaster or rule of this package by its name, which a release has fixed already."""
    if cls.__module__.startswith("sktime_comb."):
        CLASSES[cls.__name__], TAGS[cls] = cls, cls.__name__


def reduced(instance: Any) -> tuple[Any, ...]:
    """What pickle stores. A user's subclass has no tag, and is named as usual."""
    tag = TAGS.get(type(instance), type(instance))
    if isinstance(instance, tuple):
        return record, (FORMAT_VERSION, tag, *instance)
    state = instance.__getstate__()
    if is_dataclass(instance) and not isinstance(tag, type):
        # Leaves out what was only cached on it.
        state = {field.name: getattr(instance, field.name) for field in fields(instance)}
    # pickle makes the call before it reads the state, so the version is checked first.
    return blank, (FORMAT_VERSION, tag), {name: to_plain(value) for name, value in state.items()}


def restore(instance: Any, state: State) -> bool:
    """Fill a blank instance, by way of every migration since. Return whether the save is older.

    The migrations of a class also apply to its subclasses, those of users included.
    """
    # Format 1 named its classes, so that pickle makes no call to `blank`.
    version, tag = vars(instance).pop(_SAVED_AS, (1, ""))
    state = {name: from_plain(value) for name, value in state.items()}
    for earlier in range(version, FORMAT_VERSION):
        lineage = [TAGS.get(cls, "") for cls in type(instance).__mro__]
        for name in dict.fromkeys([tag, *lineage]):
            if migration := MIGRATIONS.get(earlier, {}).get(name):
                state = migration(state, _built)
    vars(instance).update(state)
    return version < FORMAT_VERSION


def _built(version: int, tag: str, **state: Any) -> Any:
    """An object for a migration, from the attributes that it had in `version`."""
    instance = blank(version, tag)
    restore(instance, state)
    return instance


def _class_of(version: int, tag: str | type) -> Any:
    tag = format_3.SUCCESSORS.get(tag, tag) if isinstance(tag, str) else tag
    if version > FORMAT_VERSION or (isinstance(tag, str) and tag not in CLASSES):
        raise ValueError(
            f"This was saved by a newer sktime_comb, in format {version}, and holds something that "
            "this release cannot read. Upgrade sktime_comb to load it."
        )
    return CLASSES[tag] if isinstance(tag, str) else tag


def blank(version: int, tag: str | type) -> Any:
    """An instance without attributes, for pickle to fill."""
    cls = _class_of(version, tag)
    instance = cls.__new__(cls)
    vars(instance)[_SAVED_AS] = version, tag
    return instance


def record(version: int, tag: str | type, *values: Any) -> Any:
    """A named tuple. It can only gain fields, at its end and with defaults."""
    return _class_of(version, tag)(*values)


class SavedForecaster(BaseObject):
    """Is saved in place of a forecaster, because sktime's `save` also stores the class's path."""

    def __init__(self, forecaster: Any) -> None:
        self.forecaster = forecaster
        super().__init__()

    @staticmethod
    def unwrap(forecaster: Any) -> Any:
        """What loading gives: the forecaster itself."""
        return forecaster

    def __reduce__(self) -> tuple[Any, ...]:
        return SavedForecaster.unwrap, (self.forecaster,)


format_1.serve_old_modules(blank)
