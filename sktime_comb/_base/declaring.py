"""Declare once what several forecasters share: arguments, and parts of their docstrings."""

import re
from dataclasses import KW_ONLY
from inspect import Parameter, Signature, get_annotations, signature
from typing import Any, TypeVar, dataclass_transform

from sktime.forecasting.base import BaseForecaster

T = TypeVar("T", bound=type[BaseForecaster])

_MARKER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


@dataclass_transform(eq_default=False)
def with_arguments(cls: T) -> T:
    """Give a forecaster a constructor for its annotated attributes, after those that it inherits.

    They are written as in a dataclass. A real one would not do, because sktime has its own use for
    `__post_init__`.
    """
    parameters, is_keyword = dict(signature(cls.__init__).parameters), False
    for name, annotation in get_annotations(cls).items():
        is_keyword |= annotation is KW_ONLY
        if not name.startswith("_"):
            kind = Parameter.KEYWORD_ONLY if is_keyword else Parameter.POSITIONAL_OR_KEYWORD
            default = vars(cls).get(name, Parameter.empty)
            # One that is declared again takes its new place.
            parameters.pop(name, None)
            parameters[name] = Parameter(name, kind, default=default, annotation=annotation)
            # Left on the class, a default would stand in for an argument that an old save lacks.
            if name in vars(cls):
                delattr(cls, name)
    accepted = Signature(sorted(parameters.values(), key=lambda parameter: parameter.kind))

    def __init__(*values: Any, **named: Any) -> None:
        given = accepted.bind(*values, **named)
        given.apply_defaults()
        self = given.arguments.pop("self")
        vars(self).update(given.arguments)
        BaseForecaster.__init__(self)

    __init__.__signature__ = accepted  # type: ignore[attr-defined]
    cls.__init__ = __init__
    return cls


def completed(docstring: str, parts: dict[str, str]) -> str:
    """With each part in place of its marker, such as {shared}, which is on a line of its own."""

    def part(marker: re.Match[str]) -> str:
        # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
        indent, name = marker.groups()
        return indent + parts[name].replace("\n    ", "\n" + indent) if name in parts else marker[0]

    return _MARKER.sub(part, docstring)
