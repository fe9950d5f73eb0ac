"""Running jobs through joblib, here or on a Dask cluster, behind a progress bar."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hifloc.edge.base.errors import HiflocError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int = -1  # processes; -1 is one a core
    dask: str | None = None  # a scheduler's address
    progress: bool = False

    def __post_init__(self) -> None:
        if not (self.jobs == -1 or 1 <= self.jobs <= 1024):
            raise HiflocError(f"cannot run {self.jobs} jobs; use 1 to 1024, or -1 for one a core")

    def bar(self, label: str, total: int) -> Any:
        # A log file gets a line now and then, not an animation.
        interval_s = 0.2 if sys.stderr.isatty() else 20.0
        return tqdm(
            desc=label,
            total=total,
            disable=not self.progress,
            mininterval=interval_s,
            maxinterval=60,
        )

    def map(
        self, label: str, job: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Results in order. Jobs carry their own seeds, so where they run does not matter."""
        # joblib's Dask backend cannot hand results back one by one, so it works in waves. Here
        # a wave would leave cores idle at its end.
        handing = "list" if self.dask else "generator"
        with (
            self._backend(),
            self.bar(label, len(arguments)) as bar,
            Parallel(self.jobs, return_as=handing) as pool,
        ):
            wave = 4 * effective_n_jobs(self.jobs) if self.dask else max(len(arguments), 1)
            for start in range(0, len(arguments), wave):
                for result in pool(delayed(job)(*each) for each in arguments[start : start + wave]):
                    bar.update()
                    yield result

    def map_in_threads(self, job: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        """For numpy's work, which frees the interpreter, on data too large to send anywhere."""
        with threadpool_limits(1):
            return list(Parallel(self.jobs, backend="threading")(map(delayed(job), items)))

    @contextmanager
    def _backend(self) -> Iterator[None]:
        if self.dask is None:
            with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
                # joblib replaces a worker that a large feeder has made grow, and loses no job.
                warnings.filterwarnings("ignore", "A worker stopped while some jobs")
                yield
            return
        try:
            from distributed import Client
        except ImportError:
            raise HiflocError("--dask needs Dask: install hifloc with the [dask] extra") from None
        try:
            client = Client(self.dask, timeout=10)
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise HiflocError(
                f"no Dask cluster answers at {self.dask} ({error}); start a scheduler and its "
                "workers, or leave out --dask"
            ) from None
        with client, parallel_config("dask"):
            yield
