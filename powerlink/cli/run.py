"""`powerlink run`: passing each settlement on to the terminal, the files and the metrics."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import typer

from powerlink.inputs.feed import InputFeed
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.files import OutputFolder, summary_of
from powerlink.outputs.metrics import RunMetrics
from powerlink.outputs.text import describe, describe_totals
from powerlink.outputs.totals import Totals


class RunOutputs:
    """All that a run reports to. With no folder `out`, it writes no files."""

    def __init__(self, feed: InputFeed, out: Path | None, state_dir: Path | None) -> None:
        self._feed = feed
        self._folder = OutputFolder(out, state_dir) if out else None
        self.metrics = RunMetrics(input_errors=lambda: len(feed.refused))

    def report(self, settlements: Generator[Settlement, None, None]) -> None:
        """Report each settlement as it comes, and the totals after the last."""
        totals = Totals()
        with closing(settlements):
            for settlement in settlements:
                totals = totals.after(settlement)
                self.metrics.record(totals)
                if self._folder:
                    self._folder.record(settlement)
                    self._folder.write_summary({"coordinated": summary_of(totals)})
                typer.echo(describe(settlement, self._feed.coupling))
        if self._folder:
            self._folder.end_history()
        typer.echo(describe_totals(totals))
