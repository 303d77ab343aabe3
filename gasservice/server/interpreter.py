"""Setting up the interpreter so that it keeps no call waiting for long."""

import asyncio
import gc
import sys

_SWITCH_INTERVAL_S = 0.0002  # the wait for the interpreter while another thread is busy. An update has dozens of those
_FULL_COLLECTION_EVERY_S = 300.0  # the young collections find nearly all garbage, so little piles up meanwhile
_NEVER = 2**30


def tune_for_latency() -> None:
    """Shorten the pauses that threads and the garbage collector cause. Call it on the loop, once all is loaded.

    A full collection stops every call while it walks through all objects, for a tenth of a second with a thousand calls
    open. Python starts one whenever there are a quarter more objects, which lets one caller cause several a second.
    """
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()  # the libraries need never be walked through
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    _collect_regularly()


def _collect_regularly() -> None:
    gc.collect()
    asyncio.get_running_loop().call_later(_FULL_COLLECTION_EVERY_S, _collect_regularly)
