"""Parts of docstrings that several forecasters share, called in by a marker such as {shared}."""

import re

_MARKER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def completed(docstring: str, parts: dict[str, str]) -> str:
    """With each part in place of its marker, which stands on a line of its own."""

    def part(marker: re.Match[str]) -> str:
        # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
        indent, name = marker.groups()
        return indent + parts[name].replace("\n    ", "\n" + indent) if name in parts else marker[0]

    return _MARKER.sub(part, docstring)
