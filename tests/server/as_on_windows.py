"""`gasservice`, with what Windows lacks taken out of the process that serves."""

import asyncio
import os
import signal

from gasservice.cli import main

if __name__ == "__main__":
    for name in ("fork", "nice", "setpriority", "getuid", "geteuid", "killpg"):
        delattr(os, name)
    del signal.SIGHUP
    asyncio.SelectorEventLoop.add_signal_handler = asyncio.AbstractEventLoop.add_signal_handler
    main()
