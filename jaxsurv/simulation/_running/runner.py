"""Run the blocks of a study: from the checkpoint where it has them, and on the workers where not."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

from jaxsurv._waiting import Reason, waiting
from jaxsurv.numerics._devices import even_share, spans
from jaxsurv.simulation._running.checkpoint import Checkpoint
from jaxsurv.simulation._running.workers import Workers
from jaxsurv.simulation._scenario import Records, Scenario

_REMOTE_FACTOR = 4
_SEARCH_FACTOR = 16
_FEWEST_BOOTSTRAPPED = 8


def run_blocks(
    scenarios: Sequence[Scenario],
    replicates: int,
    workers: Workers,
    checkpoint: Checkpoint | None = None,
    block_size: int | None = None,
) -> Iterator[tuple[int, Records, bool]]:
    """(scenario, records, whether they were stored already), in the order of scenarios and replicates."""

    def futures() -> Iterator[tuple[tuple[int, int, bool], Future[Records]]]:
        for index, scenario in enumerate(scenarios):
            size, done = block_size or _block_size(scenario, replicates, workers), 0
            stored = checkpoint.blocks(index, replicates) if checkpoint else iter(())
            while done < replicates:
                stop, records = next(stored, (replicates, None))
                for first, count in spans(done, stop, size):
                    yield (index, first, False), workers.submit(scenario, first, count)
                done = stop
                if records is not None:
                    ready: Future[Records] = Future()
                    ready.set_result(records)
                    yield (index, stop, True), ready
                    done += len(records)

    for (index, first, resumed), records in workers.in_order(futures()):
        if checkpoint and not resumed:
            checkpoint.save(index, first, records)
        yield index, records, resumed


def _block_size(scenario: Scenario, replicates: int, workers: Workers) -> int:
    """Blocks that suit the device; larger if they travel, and smaller if slow or too few for the workers."""
    usual = scenario.room.usual(workers.place.wide)
    if workers.place.wide and scenario._stays_on_the_device and not workers.remote:
        # Only here is the card ours alone, and its memory known. Workers may be sharing one.
        with workers.place.turn(0):
            usual = scenario.room.capacity
    if scenario.start is None and scenario.needs_fits:
        usual = max(usual // _SEARCH_FACTOR, 1)
    size = usual * (_REMOTE_FACTOR if workers.remote else 1)
    if scenario.draws > 1:
        size = min(size, max(_FEWEST_BOOTSTRAPPED, _REMOTE_FACTOR * size // scenario.draws))
    size = min(size, max(usual // 4, -(-replicates // workers.count)))
    return even_share(replicates, size) if workers.place.wide else size


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error. By default only a terminal gets one."""
    if not (sys.stderr is not None and sys.stderr.isatty() if show is None else show):
        yield lambda count: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.fields[reason]}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "replicates",
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    bar = progress.Progress(*columns, console=console, transient=show is None, redirect_stdout=False)
    with waiting(None), bar:
        task = bar.add_task("", total=total, reason=Reason())
        yield lambda count: bar.advance(task, count)
