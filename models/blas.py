"""Keeps NumPy's matrix library to one thread where the products are small."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_thread_pools = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context without further threads, which would gain nothing and then spin idly."""
    return _thread_pools().limit(limits=1, user_api="blas")
