"""Where parallel work runs: on this machine's cores, or on a Dask cluster."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import starmap
from typing import Any, TypeVar

from pulsebench.app.errors import WorkflowError

Result = TypeVar("Result")

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 30


@dataclass(frozen=True)
class Workers:
    """The user's choice of workers.

    Attributes
    ----------
    jobs
        Processes on this machine. By default ``PULSEBENCH_JOBS``, or else one for each core.
    scheduler
        A Dask scheduler's address. Its workers need PulseBench and the files at the same paths.
    """

    jobs: int | None = None
    scheduler: str | None = None

    def local_count(self, tasks: int) -> int:
        """Return how many workers on this machine would share so many tasks."""
        wanted = str(self.jobs if self.jobs is not None else os.environ.get("PULSEBENCH_JOBS", ""))
        if wanted and not (wanted.isdecimal() and int(wanted) > 0):
            raise WorkflowError(f"The number of jobs is {wanted!r}. Give a whole number from 1.")
        if tasks < 2:
            return tasks
        import joblib

        return min(int(wanted or joblib.cpu_count()), tasks)

    @contextmanager
    def mapping(
        self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[Iterator[Result]]:
        """Give the results in order, as they come. Leaving early drops the work that remains."""
        if not self.scheduler and self.local_count(len(arguments)) < 2:
            yield starmap(function, arguments)
            return
        import joblib

        with self._backend(len(arguments)):
            calls = (joblib.delayed(function)(*call) for call in arguments)
            results = joblib.Parallel(return_as="generator")(calls)
            try:
                yield results
            finally:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*tasks", UserWarning)
                    results.close()

    @contextmanager
    def _backend(self, tasks: int) -> Iterator[None]:
        import joblib

        if self.scheduler:
            with _connect(self.scheduler), joblib.parallel_config("dask", n_jobs=-1):
                yield
            return
        # joblib's processes start by running Python, which a desktop bundle does not have.
        backend = "threading" if getattr(sys, "frozen", False) else "loky"
        with joblib.parallel_config(backend, n_jobs=self.local_count(tasks)):
            yield


@contextmanager
def _connect(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError as error:
        raise WorkflowError(
            "--scheduler needs Dask. Install the cluster extra: pip install '.[cluster]'."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise WorkflowError(
            f"No Dask scheduler answers at {address}. Check the address, such as "
            "tcp://HOST:8786, and that the scheduler is running."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
        except TimeoutError as error:
            raise WorkflowError(
                f"The Dask scheduler at {address} has no workers. Start some with 'dask worker'."
            ) from error
        yield
