"""What a long command shows while it works."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from lsrisk.compiled import cache_folder


@contextmanager
def progress_bar(valuations: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields the function that counts finished valuations."""
    console = Console(stderr=True)
    if shown and not any(cache_folder().rglob("*.nbi")):
        console.print("Compiling the kernels. Only the first run with each engine waits for this.")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not shown, refresh_per_second=2) as progress:
        yield partial(progress.advance, progress.add_task("Valuing", total=valuations))


def progress_console(progress: bool) -> Console:
    return Console(stderr=True, quiet=not progress, markup=False, highlight=False)
