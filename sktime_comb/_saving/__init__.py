"""The saved format.

A pickle names no class of ours. For each object it holds a call to `blank` or `record`, with the
format's version and the class's tag, and then the object's attributes. So a class may move or be
renamed if it keeps its tag. Changing what its attributes mean needs a new version and a migration.

The path of this module, and the names `blank`, `record` and `SavedForecaster`, never change.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from sktime.base import BaseObject

from sktime_comb._saving.format_1 import serve_old_modules

FORMAT_VERSION = 2

T = TypeVar("T", bound=type)

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def saved(tag: str) -> Callable[[T], T]:
    """Class decorator: save instances under `tag`, which must stay the same in every release."""

    def register(cls: T) -> T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        cls.__reduce__ = reduced  # type: ignore[assignment,method-assign]
        return cls

    return register


def save_under_public_name(cls: type) -> None:
    """Tag a forecaster or rule of this package by its name, which a release has fixed already."""
    if cls.__module__.startswith("sktime_comb."):
        _CLASSES[cls.__name__], _TAGS[cls] = cls, cls.__name__


def reduced(instance: Any) -> tuple[Any, ...]:
    """What pickle stores. A user's subclass has no tag, and is named as usual."""
    tag = _TAGS.get(type(instance), type(instance))
    if isinstance(instance, tuple):
        return record, (FORMAT_VERSION, tag, *instance)
    # pickle makes the call before it reads the state, so the version is checked first.
    return blank, (FORMAT_VERSION, tag), instance.__getstate__()


def class_of(version: int, tag: str | type) -> Any:
    """The class that a tag stands for."""
    if version > FORMAT_VERSION or (isinstance(tag, str) and tag not in _CLASSES):
        raise ValueError(
            f"This was saved by a newer sktime_comb, in format {version}, and holds something that "
            "this release cannot read. Upgrade sktime_comb to load it."
        )
    return _CLASSES[tag] if isinstance(tag, str) else tag


def blank(version: int, tag: str | type) -> Any:
    """An instance without attributes, for pickle to fill."""
    cls = class_of(version, tag)
    return cls.__new__(cls)


def record(version: int, tag: str | type, *values: Any) -> Any:
    """A named tuple."""
    return class_of(version, tag)(*values)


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


serve_old_modules(lambda tag: class_of(1, tag))
