"""The optimisation problem that every plan solves. docs/formulation.md gives it as mathematics.

Equation numbers are those of Zlotnik, Chertkov and Backhaus, "Optimal Control of Transient Flow in Natural Gas
Networks" (2015). The paper has two problems:

    ETC (45)   economic transient compression   minimise J_E, serving every request
    MLS (46)   minimum load shedding            minimise J_M, cutting interruptible gas

Here they are one, which minimises J_M and J_E together, with a kilogram cut costing far more than any compression that
could save it. Where nothing need be cut, its solution is ETC's. Otherwise it is the solution of MLS that takes least
energy. `solving.lexicographic` keeps the classes of cuts in order. Limits give way only after all of them.

The boundary condition in time is `problem.boundary.Periodic`, which is (42), (14) and (19), or
`problem.boundary.InitialState`, which stands for (43).
"""

from gasservice.planning.collocation.terms import Formulation
from gasservice.planning.formulation import constraints, objective, variables

FORMULATION = Formulation(
    variables=(
        variables.States(),  # pressures and flows (51), within their limits (41)
        variables.Controls(),  # ratios α (52) within their range (11), and dispatched flows and pressures
        variables.Cuts(),  # d* − d for each tranche of each request, from none of it to all (19)
        variables.Losses(),  # what each bid's owner loses in each period
        variables.Shortfalls(),  # of line pack and inventories at the end
        variables.Misses(),  # of the operator's line-pack targets
        variables.FloatingLevels(),  # the pressure in each part that outages cut off for good
    ),
    constraints=(
        constraints.RnfDynamics(),  # (35) and (36), collocated as (57), under the boundary condition (58)
        constraints.TerminalTargets(),  # line pack, after (43), and inventories
        constraints.LinePackTargets(),  # at the end of each gas day
        constraints.PressureMargins(),  # inside the limits, as far as those allow
        constraints.FloatingAnchors(),  # each floating part is at its level
        constraints.OutputLimits(),  # power and working direction (59)
        constraints.BidPlanes(),  # each loss is above its planes
    ),
    objective=(
        objective.compression_energy,  # J_E (44)
        objective.supply_premiums,  # J_G
        objective.smoothing,  # J_S (60)
        objective.control_preferences,
        objective.missed_targets,
        objective.load_shedding,  # J_M (18)
        objective.bid_losses,  # J_B
    ),
)
