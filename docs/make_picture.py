"""Makes docs/console.png: the console of the example network, on a day when the power plants ask for too much.

It needs the dev extra and Chromium. Run it from anywhere: python docs/make_picture.py
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from playwright.sync_api import sync_playwright

from gasservice import examples

PICTURE = Path(__file__).with_name("console.png")
START = datetime(2027, 1, 15, 6, tzinfo=UTC)
EVENING_PEAK = START.replace(hour=20)
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def console_url() -> Iterator[str]:
    options = {"forecast": examples.SHORTAGE, "clock": "stepped", "start-time": START.isoformat()}
    flags = [f"--{name}={value}" for name, value in {**options, "port": 0, "http-port": 0}.items()]
    command = [sys.executable, "-m", "gasservice", "serve", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            greeting = re.search(r"(http://\S+/)metrics", service.stdout.readline())
            yield greeting[1] if greeting else sys.exit("The service did not start.")
        finally:
            service.terminate()


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on the PATH.")
    with console_url() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1440, "height": 900}, timezone_id="UTC")
        page.goto(url)
        page.locator(".scatterlayer .trace").first.wait_for(state="attached", timeout=120_000)
        page.get_by_label("Time shown").fill(str(int(EVENING_PEAK.timestamp())))
        page.get_by_label("Time shown").blur()
        bottom = sum(page.locator(".map").bounding_box()[part] for part in ("y", "height"))
        page.set_viewport_size(
            {"width": 1440, "height": round(bottom + page.locator("footer").bounding_box()["height"] + 8)}
        )
        page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
