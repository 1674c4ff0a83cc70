"""Where the weights of a pretrained model are, and which version of them that is."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

MODEL_FIX = (
    "Pass the hub name of a Chronos-2, Chronos-3 or Chronos-Bolt model, such as "
    '"amazon/chronos-2", or a folder with its config.json and weights. A hub name needs access to '
    "huggingface.co once."
)
_MODEL_FILES = (".json", ".safetensors", ".bin")


class Source(NamedTuple):
    """One version of a model."""

    #: A hub name, or the absolute path of a folder.
    place: str
    #: A commit on the hub, or a digest of the folder's files.
    version: str

    @property
    def is_folder(self) -> bool:
        return Path(self.place).is_absolute()


def looks_like_bolt(model: Any) -> bool:
    """Whether a name or a folder's settings say Chronos-Bolt. Nothing is loaded or downloaded."""
    try:
        settings = json.loads((Path(model) / "config.json").read_text("utf-8"))
        return bool(settings["chronos_pipeline_class"] == "ChronosBoltPipeline")
    except (OSError, ValueError, TypeError, KeyError):
        return "chronos-bolt" in str(model)


def source_of(model: str, revision: str | None = None) -> Source:
    """The folder of this name as it is now, or else the hub's model at `revision`."""
    path = Path(model).expanduser()
    if path.is_dir():
        files = sorted(file for file in path.resolve().iterdir() if file.suffix in _MODEL_FILES)
        stamps = tuple((file, file.stat().st_mtime_ns, file.stat().st_size) for file in files)
        return Source(str(path.resolve()), _digest(stamps))
    if path.is_absolute() or model.startswith(".") or len(path.parts) > 2:
        raise ValueError(f"model={model!r} is no hub name, and no such folder exists. {MODEL_FIX}")
    return Source(model, _commit(model, revision))


@cache
def _digest(stamps: tuple[tuple[Path, int, int], ...]) -> str:
    """Of the contents alone, so that a copy of a folder is the same version."""
    digest = hashlib.sha256()
    for file, *_ in stamps:
        with file.open("rb") as contents:
            digest.update(hashlib.file_digest(contents, "sha256").digest())
    return digest.hexdigest()


@cache
def _commit(model: str, revision: str | None) -> str:
    """Asked once in a process, so that all the fits of a backtest get the same one."""
    from huggingface_hub import hf_hub_download

    try:
        # The hub's cache names a folder after the commit that it holds.
        return Path(hf_hub_download(model, "config.json", revision=revision)).parent.name
    except (OSError, ValueError) as error:
        at = f" at revision={revision!r}" if revision else ""
        raise ValueError(
            f"model={model!r} could not be loaded{at}. {MODEL_FIX} The cause: {error}"
        ) from error
