"""How long computations behave: their BLAS threads and their progress bar."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from tqdm import tqdm

Tick = Callable[[], object]  # called after each step of slow work

_PATIENCE = 2.0  # seconds of work before a progress bar appears


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_thread() -> Iterator[None]:
    """Run BLAS on one thread, as a context or a decorator.

    NumPy, SciPy and Slycot each bring a thread pool. On matrices of our size the pools spend
    longer waiting for one another than computing.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


def progress_bar(label: str, show: bool | None, total: int | None = None) -> "tqdm":
    """A bar for slow work. With `show=None` it is drawn only on a terminal or in a notebook."""
    from tqdm import tqdm

    delay = 0.0 if show else _PATIENCE
    if show is None:
        show = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(desc=label, total=total, disable=not show, delay=delay, leave=False, unit=" steps")
