"""The classes that saves hold, and the form of a migration."""

from collections.abc import Callable
from typing import Any

CLASSES: dict[str, Any] = {}
TAGS: dict[type, str] = {}

#: An object's attributes, by name.
State = dict[str, Any]
#: build(version, tag, **state) gives today's form of an object that had this state in that version.
Build = Callable[..., Any]
#: Gives the next version's state. The objects within the old one are in today's form already.
Migration = Callable[[State, Build], State]


def added(**values: Any) -> Migration:
    """A migration for new attributes or arguments, whose `values` mean the old behaviour."""
    return lambda old, build: values | old


def renamed(**new_names: str) -> Migration:
    """A migration for attributes that have new names."""
    return lambda old, build: {new_names.get(name, name): value for name, value in old.items()}


class Retired:
    """An object whose class is gone. The migration of whatever holds it reads it, or drops it."""

    def __init__(self, *fields: Any) -> None:
        """A named tuple is loaded by a call, and its fields are not kept."""
