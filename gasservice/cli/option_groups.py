"""Options that several commands take together, as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable, Container
from typing import Any

Command = Callable[..., None]


def with_options(name: str, group: Callable[..., object], without: Container[str] = ()) -> Callable[[Command], Command]:
    """Return a decorator that gives a command an option for each field of `group`, in place of its parameter `name`."""
    added = {field: one for field, one in inspect.signature(group).parameters.items() if field not in without}

    def decorate(command: Command) -> Command:
        own = [one for one in inspect.signature(command).parameters.values() if one.name != name]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *added.values())]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = group(**{field: arguments.pop(field) for field in added})
            command(**arguments, **{name: values})

        run.__dict__["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate
