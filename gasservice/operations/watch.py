"""Keeping watch on stations and supplies, and declaring the outages that their readings show."""

from collections.abc import Awaitable, Callable
from datetime import datetime

import structlog

from gasservice.errors import InputError
from gasservice.network.components import ComponentRef
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.inputs.updates import Update
from gasservice.operations.journal import Journal
from gasservice.operations.state.deviations import is_observed

_log = structlog.get_logger()


class Watch:
    """It looks at the readings whenever it is asked to. Only a suspicion costs a run of the estimator.

    Args:
        journal: Holds what the service knows.
        replanner: Brings the state up to date, without recording that.
        submit: Stores an update.

    Attributes:
        has_news: Whether it has found something that no cycle has yet begun to plan for.
    """

    def __init__(self, journal: Journal, replanner: Replanner, submit: Callable[[Update], Awaitable[int]]) -> None:
        self._journal = journal
        self._replanner = replanner
        self._submit = submit
        self._deviating: set[ComponentRef] = set()
        self.has_news = False

    def not_following(self, now: datetime) -> set[ComponentRef]:
        """Return the components that deviated at the last look, and those that have an observed outage."""
        outages = self._journal.snapshot.forecasts.outages
        return self._deviating | {ComponentRef.of(one) for one in outages if is_observed(one) and not is_over(one, now)}

    async def look(self, now: datetime) -> None:
        """Judge the readings up to a time, and store any change to the observed outages. Raises StoreError."""
        snapshot = self._journal.snapshot
        deviations = self._replanner.deviations(snapshot, snapshot.kept, now)
        if deviations.found or deviations.outage_edits:
            if not deviations.is_current:
                deviations = self._replanner.deviations(snapshot, await self._replanner.catch_up(now, snapshot), now)
            if not deviations.is_current:
                return
        deviating = {one.watched.component.ref for one in deviations.found}
        self.has_news |= bool(deviating - self._deviating or deviations.outage_edits)
        self._deviating = deviating
        if deviations.outage_edits:
            try:
                await self._submit(Update([], by="readings", outage_edits=deviations.outage_edits))
            except InputError as error:  # as when an operator has just cancelled the same outage
                _log.warning("observed outage not stored", reason=str(error))
