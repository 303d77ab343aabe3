"""Summaries as the headlines and rows that are printed."""

from collections.abc import Iterable, Iterator, Sequence

from gasservice.cli import terminal
from gasservice.cli.control_room.summaries import Summary
from gasservice.cli.control_room.wording import Wording

Rows = Iterator[tuple[str, str]]

_SHOWN = 8  # of the cuts, the alarms or the changes, so that the verdict stays on the screen
_IDLE = {"stop": "stopped", "out": "OUT OF SERVICE"}
_FIGURE_NAMES = {"cut": "cut", "request": "requested", "flow": "flow", "ratio": "ratio"}


def headline(summary: Summary) -> str:
    """Return the few words that say how a plan, a cycle or a question stands."""
    revision = summary.get("plan_revision")
    if "failed_revision" in summary:
        left = f"plan {revision} stays in force" if revision else "there is no plan yet"
        return f"cycle {summary['failed_revision']} FAILED, and {left}"
    if "failure" in summary:
        return "there is NO ANSWER"
    if "verdict" not in summary:
        return "there is no plan yet"
    if summary["expired"]:
        return f"plan {revision} has EXPIRED"
    verdicts = [one for one in (summary["outlook_verdict"], summary["verdict"]) if one not in (None, "VERIFIED")]
    verdict = "VERIFIED" if summary["verified"] else next(iter(verdicts), "NOT YET SIMULATED with the newest updates")
    mark = ", PROVISIONAL" if summary["provisional"] else ""
    return f"{f'plan {revision}' if revision else 'the what-if'} is {verdict}, {summary['mode']}{mark}"


def outcome_rows(summary: Summary, wording: Wording) -> Rows:
    """Yield the rows of a plan with any changes, or of a failure."""
    if "failure" in summary:
        yield "cause", summary["message"]
        if summary.get("finding"):
            yield "OUTLOOK", summary["finding"]
    elif "verdict" in summary:
        yield from _plan_rows(summary, wording)
        yield from _change_rows(summary, wording)
        yield from (("warning", warning) for warning in summary["warnings"])


def _plan_rows(summary: Summary, wording: Wording) -> Rows:
    if summary["finding"]:
        yield "OUTLOOK", summary["finding"]
    if summary["outlook_pending"]:
        yield "outlook", "newer inputs are being simulated"
    yield from _first_few([("ALARM", alarm) for alarm in summary["alarms"]])
    if summary["least_margin_pa"] is not None:
        yield (
            "pressures",
            terminal.margin_text(summary["least_margin_pa"], summary["pressure_tolerance_pa"], wording.margin),
        )
    if summary["compression_energy_j"] is not None:
        yield "compression", terminal.energy_text(summary["compression_energy_j"])
    yield "curtailed", wording.mass(summary["curtailed_kg"]) if summary["curtailed_kg"] else "nothing"
    cuts = []
    for cut in summary["cuts"]:
        when = _span(cut, wording)
        cause = cut["cause"] or "accepted flow"
        article = "" if cause.startswith("a ") else "the "  # a limit that a shipper may not know of has its own
        cuts.append((f"  {cut['point']} ", f"{wording.mass(cut['curtailed_kg'])} {when}, for {article}{cause}"))
    yield from _first_few(cuts)


def _change_rows(summary: Summary, wording: Wording) -> Rows:
    if not (until := summary.get("compared_until")):
        return
    span = "" if until == summary["end"] else f", until {wording.time(until)}"
    changes = summary["changes"]
    yield "changes", f"{len(changes) or 'none of note'} against plan {summary['compared_revision']}{span}"
    for figure, name in _FIGURE_NAMES.items():
        rows = []
        for change in (one for one in changes if one["figure"] == figure):
            old, new = (f"{change[key]:.3f}" if change["time"] else wording.mass(change[key]) for key in ("old", "new"))
            when = f", most on {wording.time(change['time'])}" if change["time"] else ""
            rows.append((f"  {change['component']} ", f"{name} {new}, was {old}{when}"))
        yield from _first_few(rows, _SHOWN // 2)


def outage_rows(outages: Iterable[Summary], wording: Wording) -> Rows:
    """Yield a row for each outage."""
    limit_texts = {
        "max_ratio": "a ratio of {:g}".format,
        "max_power_w": wording.power,
        "max_pressure_pa": wording.pressure,
        "max_flow_kg_per_s": wording.flow,
    }
    for outage in outages:
        limits = " and ".join(limit_texts[name](value) for name, value in outage["limits"].items())
        effect = f"is limited to {limits}" if limits else "is out"
        name = "" if outage["id"] == outage["component"] else f' (id "{outage["id"]}")'
        yield "outage", f"{outage['component']} {effect} {_span(outage, wording)}{name}"


def set_point_rows(stations: Sequence[Summary], wording: Wording) -> Rows:
    """Yield what each station should do now, and under that its next change."""
    if stations:
        yield "set points", "now, and their next change"
    for station in stations:
        yield f"  {station['station']} ", _IDLE.get(station["order"]) or _settings(station["set_points"], wording)
        yield "", _next_change(station, wording)


def _next_change(station: Summary, wording: Wording) -> str:
    until = wording.time(station["until"])
    following = station["then"]
    idle = following and _IDLE.get(following["order"])
    if station["order"] == "ramp":
        return (
            f"ramp to {_settings(station['set_points_by_then'], wording)} by {until}{f', then {idle}' if idle else ''}"
        )
    if following is None:
        return "no change in this plan"
    if idle:
        return f"{idle} from {until}"
    if station["order"] in _IDLE:
        return f"start on {until}, at {_settings(following['set_points'], wording)}"
    target = _settings(following["set_points_by_then"], wording)
    return f"from {until}, ramp to {target} by {wording.time(following['until'])}"


def _settings(values: Summary, wording: Wording) -> str:
    return ", ".join(
        f"ratio {value:.3f}" if name == "ratio" else f"{name.removesuffix('_pa')} {wording.pressure(value)}"
        for name, value in values.items()
    )


def _span(summary: Summary, wording: Wording) -> str:
    end = wording.time(summary["end"]) if summary["end"] else "further notice"
    return f"from {wording.time(summary['start'])} until {end}"


def _first_few(rows: Sequence[tuple[str, str]], shown: int = _SHOWN) -> Rows:
    if len(rows) <= shown + 1:
        yield from rows
    else:
        yield from rows[:shown]
        yield "", f"and {len(rows) - shown} more, which --json lists"
