"""The HTML around a page, and the styles and scripts that draw it."""

import base64
import hashlib
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path

from gasservice.pages.blocks import Page
from gasservice.pages.encoding import to_json

# They are joined into one module, as a page that is opened from a file cannot import others.
_SCRIPTS = (
    "text.js",
    "timeline.js",
    "chart.js",
    "diagram.js",
    "viewport.js",
    "map.js",
    "labels.js",
    "timed_table.js",
    "blocks.js",
    "focus.js",
    "page.js",
)
# Whatever a page holds, the browser fetches nothing for it and runs no other script. Plotly sets styles inline.
POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(path: str | PathLike[str], page: Page) -> None:
    """Write a page as one HTML file of about 5 MB, which a browser can open with no network.

    Args:
        path: The file to write. Its folder must exist.
        page: The page, such as one from `plan_report` or `simulation_report`.

    Raises:
        OSError: The file cannot be written.
    """
    plotting = plotting_script()
    drawing = drawing_script(_static("report.js"))
    policy = f"{POLICY}; script-src {_hash(plotting)} {_hash(drawing)}"
    text = document(
        page.title,
        head=f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        scripts=f'<script type="application/json" id="page">{to_json(page)}</script>\n'
        f'<script>{plotting}</script>\n<script type="module">{drawing}</script>',
    )
    target = Path(path)
    part = target.with_name(f".{target.name}.part")  # so that a browser never opens half a report
    try:
        part.write_text(text, encoding="utf-8", errors="replace")
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)


def document(title: str, *, head: str = "", scripts: str) -> str:
    """Return the HTML of an empty page, for its scripts to fill. `head` and `scripts` are markup."""
    return _static("page.html").format(title=escape(title), head=head, style=_static("page.css"), scripts=scripts)


def plotting_script() -> str:
    """Return the source of Plotly's JavaScript library."""
    from plotly.offline import get_plotlyjs

    script: str = get_plotlyjs()
    return script


def drawing_script(main: str) -> str:
    """Return the JavaScript module that draws pages. It ends with `main`, which must call `showPage`."""
    return "\n".join([*map(_static, _SCRIPTS), main])


def _static(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """Return a script's hash in the form that a Content-Security-Policy takes."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
