"""Apply a function to many series: serially or through sktime's parallel backends."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeVar

from joblib import wrap_non_picklable_objects
from sktime.utils.parallel import parallelize
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from sktime_comb._fallbacks import gathering, report_all
from sktime_comb._forecast import Failure
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import MissingExogenousError

T = TypeVar("T")

_FEWEST_CHUNKS = 16
_LARGEST_CHUNK = 100


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS on one thread: on small matrices more only spin, and sums then repeat exactly."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


def _parcel(**contents: Any) -> Any:
    """Pack for another process in one piece.

    joblib would otherwise inspect every small array, and dask every list and dataclass.
    """
    return wrap_non_picklable_objects(SimpleNamespace(**contents), keep_wrapper=False)


def _run_chunk(chunk: Any, meta: Any) -> Any:
    with gathering() as fallbacks, one_thread():
        return _parcel(values=[chunk.function(*job) for job in chunk.jobs], fallbacks=fallbacks)


@dataclass(frozen=True)
class Run:
    """How work is carried out. No result depends on it, except that errors may become failures."""

    backend: str | None = None
    backend_params: dict[str, Any] | None = None
    verbose: bool = False
    #: Whether an error becomes a Failure instead of being raised.
    tolerant: bool = False
    #: Shown beside the progress bar.
    label: str = ""
    #: Where the combiner that the user called notes failures that come after `fit` and `update`.
    late_failures: list[Failure] | None = None

    @property
    def inner(self) -> "Run":
        """The settings for work inside one job."""
        return Run(tolerant=self.tolerant)

    @property
    def serial(self) -> "Run":
        """The same settings without a parallel backend."""
        return replace(self, backend=None)

    @property
    def silent(self) -> "Run":
        """The same settings without a progress bar."""
        return replace(self, verbose=False)

    @property
    def aside(self) -> "Run":
        """The settings for forecasts that the user did not ask for."""
        return replace(self, verbose=False, tolerant=True, late_failures=None)

    def named(self, label: str) -> "Run":
        """The same settings with another label."""
        return replace(self, label=label)

    def progress(self, items: Sequence[T]) -> Iterable[T]:
        """`items`, with a progress bar if one is wanted."""
        return tqdm(items, desc=self.label) if self.verbose else items

    def note_late(self, failures: Iterable[Failure]) -> None:
        """Add to `late_failures`, if anyone keeps them."""
        if self.late_failures is not None:
            self.late_failures[:] = dict.fromkeys([*self.late_failures, *failures])

    def attempt(self, function: Callable[..., T], *arguments: Any) -> T | Failure:
        """Call `function`, turning its error into a Failure if this run is tolerant."""
        try:
            return function(*arguments)
        except MissingExogenousError:
            raise
        except Exception as error:
            if not self.tolerant:
                raise
            return Failure.of(f"{type(error).__name__}: {error}")

    def map(self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
        """Return function(*job) for each job, in order."""
        if self.backend in (None, "None") or len(jobs) < 2:
            return [function(*job) for job in self.progress(jobs)]
        size = min(-(-len(jobs) // _FEWEST_CHUNKS), _LARGEST_CHUNK)
        chunks = [
            _parcel(function=function, jobs=jobs[i : i + size]) for i in range(0, len(jobs), size)
        ]
        # The backends return only when all is done, so progress is shown between waves.
        wave = max(_FEWEST_CHUNKS // 2, len(chunks) // 10) if self.verbose else len(chunks)
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        results: list[T] = []
        with tqdm(total=len(jobs), desc=self.label, disable=not self.verbose) as bar:
            for i in range(0, len(chunks), wave):
                # Libraries in the backend's threads may leave their warning filters behind.
                with quietly():
                    done = parallelize(
                        _run_chunk, chunks[i : i + wave], None, backend, self.backend_params
                    )
                for chunk in done:
                    results.extend(chunk.values)
                    report_all(chunk.fallbacks)
                    bar.update(len(chunk.values))
        return results
