"""Following a published plan anew, as its users would."""

from gasservice.physics import simulate
from gasservice.planning import Verdict, verify


def replayed(made, schedule):
    """Return the simulation of a schedule from a plan's own start."""
    return simulate(made.initial_state.mesh.network, schedule, initial=made.initial_state)


def assert_replays(made):
    """Check that a plan's set points give the run that was verified, and that its ratios alone are as safe."""
    held = replayed(made, made.schedule_with_set_points)
    pressures = made.final_state.mesh.unknowns.pressure
    assert abs(held.final_state.vector - made.final_state.vector)[pressures].max() < 1e3
    assert abs(verify(held).worst_excess - made.verification.worst_excess) < 0.1

    by_ratios = verify(replayed(made, made.schedule))
    if made.verified:
        assert by_ratios.verdict is Verdict.VERIFIED, by_ratios.violations
    else:
        assert by_ratios.worst_excess < made.verification.worst_excess + 1, by_ratios.violations
