"""Tables, notices and progress on the terminal. Text from users' files is never read as markup."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table


def console(stderr: bool = False) -> Console:
    shown = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not shown.is_terminal:
        shown.width = 200
    return shown


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    table = Table(*header, title=title, box=box.SIMPLE_HEAD, title_justify="left")
    for row in rows:
        table.add_row(
            *(("–" if math.isnan(c) else f"{c:.3g}") if isinstance(c, float) else str(c) for c in row)
        )
    console().print(table)


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        console(stderr=True).print(
            notice if notice.startswith("warning:") else f"notice: {notice}", soft_wrap=True
        )


@contextmanager
def fit_progress() -> Iterator[Callable[[str, int, int, float], None]]:
    """A bar on a terminal; in a log, one line a stage."""
    shown = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=shown, transient=True, disable=not shown.is_terminal) as bar:
        task = bar.add_task("reading", total=None)

        def report(stage: str, iteration: int, most: int, cost: float) -> None:
            if iteration == 1 and not shown.is_terminal:
                shown.print(f"fitting {stage}")
            bar.update(task, description=f"{stage}: cost {cost:.3f}", completed=iteration, total=most + 1)

        yield report
