"""The signals that stop the service or reload its settings, on every platform."""

import asyncio
import os
import signal
import threading
from collections.abc import Callable

import structlog

_log = structlog.get_logger()

_EXIT_BY_S = 4.5  # after a signal, the process exits by then whatever hangs, such as a silent database


def stop_on_signals(task: "asyncio.Task[object]") -> None:
    """Have the first signal to stop cancel a task, and end the process if that takes too long."""

    def stop() -> None:
        if not task.cancelling():
            _log.info("stopping")
            task.cancel()
            last_resort = threading.Timer(_EXIT_BY_S, os._exit, [0])
            last_resort.daemon = True
            last_resort.start()

    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):  # the last is Ctrl-Break, on Windows
        on_signal(name, stop)


def on_signal(name: str, callback: Callable[[], None]) -> None:
    """Have the running loop call a function at each signal of this name, if the platform has such a signal."""
    if (number := getattr(signal, name, None)) is None:
        return
    loop = asyncio.get_running_loop()
    try:
        loop.add_signal_handler(number, callback)
    except NotImplementedError:  # as on Windows
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(callback))
