"""A coupling that a program can update while it is being coordinated."""

from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from typing import Any

import pandas as pd

from gasservice.errors import InputError, Problem
from powerlink.grid.elements import ElementId
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.feed import InputFeed
from powerlink.inputs.outages import OUTAGE_TABLES, GridOutage


class LiveCoupling:
    """A coupling that follows its files of profiles, outages and refills, and takes updates from any thread.

    Give it to `coordinate`, which answers each change with a new dispatch. What the methods add is not stored.

    Args:
        coupling: The coupling, from `read_coupling`.
    """

    def __init__(self, coupling: Coupling) -> None:
        self._feed = InputFeed(coupling, follows_files=True)

    def update_forecast(self, profiles: Mapping[str, Any] | Any) -> tuple[Problem, ...]:
        """Lay new profiles over the earlier ones and those of the files, each from its first time to its last.

        Args:
            profiles: A pandas DataFrame that is indexed by time, and whose columns are headed as in a profile file.
                Or the same as dictionaries: {"load [MW]": {time: value, ...}}.

        Returns:
            Warnings of what was assumed.

        Raises:
            InputError: The profiles cannot be used. Nothing has changed.
        """
        name = "a new forecast"
        try:
            frame = pd.DataFrame(profiles)
            text = (frame.set_index("time") if "time" in frame else frame).sort_index().to_csv(index_label="time")
        except (TypeError, ValueError) as error:
            raise InputError.at(name, f"give each heading its values by time ({error}).") from error
        return self._feed.add_forecast(name, text.encode())

    def declare_outage(
        self,
        component: str,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        max_power_mw: float | None = None,
    ) -> None:
        """Take a unit, a branch, a DC line or storage out of service, or derate a unit.

        Args:
            component: Its table and index, such as "line:3", or its name in the grid.
            start: When the outage begins, with a time zone. None is at once.
            end: When it ends. None is when it is cancelled.
            max_power_mw: What a unit can still produce. None takes it out.

        Raises:
            InputError: The grid has no such component, or the rest does not fit it.
        """
        element = self._element(component)
        if not all(
            time is None or (isinstance(time, datetime) and time.utcoffset() is not None) for time in (start, end)
        ):
            raise InputError.at(component, "the times of an outage must be datetimes, and need a time zone.")
        if not isinstance(max_power_mw, Real | None):
            raise InputError.at(component, f"max_power_mw must be a number, and is {max_power_mw!r}.")
        try:
            self._feed.add_outage(GridOutage(element, start, end, max_power_mw))
        except ValueError as error:
            raise InputError.at(component, str(error)) from None

    def cancel_outage(self, component: str) -> None:
        """Cancel all the outages that `declare_outage` has given a component. Those of the files stay.

        Args:
            component: Its table and index, or its name in the grid.

        Raises:
            InputError: None has been declared for it.
        """
        if not self._feed.remove_outages(self._element(component)):
            raise InputError.at(component, "no outage of it has been declared. One in a file is ended in that file.")

    def _element(self, component: str) -> ElementId:
        if not isinstance(component, str):
            raise InputError.at("component", f'it must be a text such as "gen:1", and is {component!r}.')
        try:
            return self._feed.coupling.grid.names.find(component, OUTAGE_TABLES)
        except ValueError as error:
            raise InputError.at("component", str(error)) from None


def feed_of(coupling: Coupling | LiveCoupling) -> InputFeed:
    """Return a live coupling's inputs, or those of a plain one, which never change."""
    return coupling._feed if isinstance(coupling, LiveCoupling) else InputFeed(coupling, follows_files=False)
