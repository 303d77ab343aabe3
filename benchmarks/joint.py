"""What negotiating costs in a lasting shortage, against one optimiser that holds both the pipeline and the grid.

    python -m benchmarks.joint one_bus demo --ways bids value

A day repeats, with firm demand so high that the plants are short of gas throughout. The joint optimum is of that
periodic day, by IPOPT, with the commitment relaxed. The service and powerlink run two days, and the second counts.
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import casadi as ca
import numpy as np
import pandapower
import scipy.sparse as sp

from gasservice import examples
from gasservice.client import Credentials, connect
from gasservice.formats import read_network, read_series, write_series
from gasservice.network import Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.nlp import Deadline
from gasservice.numerics.symbolic import constant
from gasservice.physics import Mesh
from gasservice.planning import PlanningSettings
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.terms import Bounds, Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.problem_setup import periodic_problem
from gasservice.planning.solving.bounds import bounds_on
from gasservice.planning.solving.context import SolveContext, backends_of
from gasservice.planning.solving.lexicographic import solve_roughly
from gasservice.planning.solving.packing import pack
from gasservice.tables import read_toml
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Coupling, Settlement, coordinate, read_coupling
from powerlink.demo.winter_day import COUPLING
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.commitment_model import CommitmentModel
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import gas_needed
from powerlink.grid.flow_limits import FlowLimit
from powerlink.periods import HOUR, Period, periods_covering
from powerlink.service.own_service import running_service

HOURS = 24
LAST_HOURS = 4
MOST_GAS_KG_PER_S = 50.0  # more than the plants at either delivery can burn
MONEY_UNIT = 1e3
GAS_OBJECTIVE_SHARE = 1e-3  # compression and smoothing are there only to make the optimum unique
FIRM_FACTOR = 2.35
WAYS = {"bids": {}, "value": {"weights": "value"}, "equal": {"weights": "equal"}}
# MW, cost per MWh, and for a gas unit its delivery and heat rate.
ONE_BUS_UNITS = [
    (1000, 12, None),
    (600, 26, ("18", 6800)),
    (350, 33, ("24", 7900)),
    (400, 48, ("24", 10800)),
    (300, 70, None),
    (350, 130, None),
    (1200, 280, None),
]


def one_bus(folder: Path) -> Coupling:
    """Return a grid with no lines and no commitment, under the demo's load, so that its joint optimum is exact."""
    grid = pandapower.create_empty_network()
    bus = pandapower.create_bus(grid, vn_kv=230)
    pandapower.create_load(grid, bus, p_mw=2650)
    lines = ['grid = "grid.json"', f"daily_load_factors = {read_toml(COUPLING)['daily_load_factors']}"]
    for index, (size_mw, cost, gas) in enumerate(ONE_BUS_UNITS):
        pandapower.create_gen(grid, bus, p_mw=0, min_p_mw=0, max_p_mw=size_mw, controllable=True, slack=index == 0)
        pandapower.create_poly_cost(grid, index, "gen", cp1_eur_per_mw=cost)
        if gas:
            lines += ["[[unit]]", 'table = "gen"', f"index = {index}", f'delivery = "{gas[0]}"', 'basis = "HHV"']
            lines.append(f"heat_rate_btu_per_kwh = {gas[1]}")
    pandapower.to_json(grid, str(folder / "grid.json"))
    (folder / "coupling.toml").write_text("\n".join(lines))
    return read_coupling(folder / "coupling.toml")


def cold_day(network: Network, factor: float) -> SeriesSet:
    """Return the example's normal day, with its firm demands raised."""
    day = read_series(examples.NORMAL, network)
    firm = {SeriesKey.of(delivery) for delivery in network.deliveries if delivery.firm}
    return day.overlaid({key: Series(day.series[key].times, factor * day.series[key].values) for key in firm})


def day_request(coupling: Coupling, day: SeriesSet) -> DispatchRequest:
    return DispatchRequest.over(coupling, periods_covering(Period(day.start, day.end), HOUR), {})


def gas_program(network: Network, day: SeriesSet, deliveries: list[str]) -> Transcription:
    """Return the periodic day's program, in which the plants ask for more than they can burn, in hourly steps."""
    hours = day.start.timestamp() + HOUR.total_seconds() * np.arange(HOURS + 1)
    most = Series.stepped(hours, np.full(HOURS, MOST_GAS_KG_PER_S))
    asked = day.overlaid({SeriesKey(SeriesKind.DELIVERY, name): most for name in deliveries})
    problem, _ = periodic_problem(Mesh(network), PlanningSettings(), asked)
    return Transcription(FORMULATION, problem, initial_grid(problem))


def joint_optimum(network: Network, day: SeriesSet, coupling: Coupling) -> tuple[float, float]:
    """Return the least cost of the day's power with the pipeline, and with unlimited gas."""
    deliveries = list(coupling.deliveries)
    request = day_request(coupling, day)
    uncapped = Caps({(name, period): np.inf for name in deliveries for period in request.periods})
    model = CommitmentModel(coupling, request, uncapped, dict.fromkeys(deliveries, network.gas.energy_j_per_kg))
    model.network.limit_flows(map(FlowLimit, np.flatnonzero(np.isfinite(coupling.grid.dc.ratings_mw)).tolist()))
    grid = model.milp.linear_program()
    unlimited = model.milp.solve_relaxation()
    assert unlimited is not None

    gas = gas_program(network, day, deliveries)
    bounds = Bounds.with_any_cuts(bounds_on(gas.problem, gas.grid), gas.greatest_cuts)
    bounds.cuts[:, gas.cut_priorities == PriorityClass.FIRM] = 0
    nlp = gas.nlp(Weights(dict.fromkeys(PriorityClass, 0.0)), bounds)
    context = SolveContext(backends_of(gas.problem.settings.solver), Deadline.after(600), lambda _: None)
    guess = pack(gas, solve_roughly(gas, None, context)).x

    x = ca.MX.sym("gas", len(guess))
    y = ca.MX.sym("grid", grid.num_col_)
    weights = np.r_[nlp.objective.node, nlp.objective.linear, nlp.objective.quadratic]
    compression, gas_rows = nlp.program.casadi_functions.nlp(x, weights)
    entries = grid.a_matrix_
    matrix = sp.csc_matrix((entries.value_, entries.index_, entries.start_), (grid.num_row_, grid.num_col_)).tocsr()
    low, high = np.array(grid.row_lower_), np.array(grid.row_upper_)
    rows = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    burned = matrix[np.concatenate([model.cap_rows[name] for name in deliveries])] * 1e6 / network.gas.energy_j_per_kg
    granted = MOST_GAS_KG_PER_S - constant(_hourly_cuts(gas, deliveries)) @ x
    cost = ca.dot(np.array(grid.col_cost_), y)
    joint = {
        "x": ca.vertcat(x, y),
        "f": cost / MONEY_UNIT + GAS_OBJECTIVE_SHARE * compression,
        "g": ca.vertcat(gas_rows, constant(matrix[rows]) @ y, granted - constant(sp.csr_matrix(burned)) @ y),
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-5, "mu_strategy": "adaptive", "mumps_pivot_order": 5}
    solver = ca.nlpsol("joint", "ipopt", joint, {"print_time": False, "ipopt": options})
    linked = np.zeros(burned.shape[0])
    found = solver(
        x0=np.r_[guess, unlimited.values],
        lbx=np.r_[nlp.variable_bounds[0], grid.col_lower_],
        ubx=np.r_[nlp.variable_bounds[1], grid.col_upper_],
        lbg=np.r_[nlp.constraint_bounds[0], low[rows], linked],
        ubg=np.r_[nlp.constraint_bounds[1], high[rows], linked + np.inf],
    )
    assert solver.stats()["success"], solver.stats()["return_status"]
    return float(np.array(grid.col_cost_) @ found["x"].full().ravel()[len(guess) :]), unlimited.objective


def _hourly_cuts(gas: Transcription, deliveries: list[str]) -> sp.csr_matrix:
    """Return the matrix from the gas program's variables to each delivery's cut in each hour, in kg/s."""
    spans = np.column_stack([gas.grid.edges[:-1], gas.grid.edges[1:]])
    points = [SeriesKey.of(gas.problem.mesh.points[basis.tranche.key.point]) for basis in gas.cut_bases]
    blocks = [
        [
            basis.means(spans) * float(point == (SeriesKind.DELIVERY, name))
            for point, basis in zip(points, gas.cut_bases, strict=True)
        ]
        for name in deliveries
    ]
    return sp.bmat(blocks, "csr") @ gas.variables.pick("cuts") * gas.scaling.flow_kg_per_s


class Negotiated(NamedTuple):
    """The second day of a run."""

    cost: float
    shed_mwh: float
    median_rounds: float
    worst_violation_kpa: float
    line_pack_used_t: float
    greatest_jump: float  # in the planned cost of the next day, from one hour to the next
    overpromises: np.ndarray  # of the gas in each plan's last hours, against what was drawn in them

    def __str__(self) -> str:
        return (
            f"sheds {self.shed_mwh:,.1f} MWh, median rounds {self.median_rounds:g}, worst violation "
            f"{self.worst_violation_kpa:.1f} kPa, line pack used {self.line_pack_used_t:,.0f} t, planned cost jumps by "
            f"up to {self.greatest_jump:.1%}, last hours promise {self.overpromises.mean():+.1%} on average, from "
            f"{self.overpromises.min():+.1%} to {self.overpromises.max():+.1%}"
        )


def negotiated(network: Network, day: SeriesSet, coupling: Coupling, folder: Path) -> Negotiated:
    """Run the service and powerlink hour by hour for two days."""
    write_series(folder / "day.csv", day)
    options = ["--clock=stepped", "--replan-every=7d", f"--network={examples.NETWORK}", f"--forecast={folder}/day.csv"]
    hours: list[Settlement] = []
    states = []
    with running_service(options, folder / "log") as address, connect(address, Credentials()) as connection:
        for settlement in coordinate(coupling, address, credentials=Credentials(), cycles=2 * HOURS + 1):
            hours.append(settlement)
            states.append(connection.stub.GetState(pb.GetStateRequest()))
    cost = Dispatcher(coupling, dict.fromkeys(coupling.deliveries, network.gas.energy_j_per_kg)).whole_cost
    run = tuple(settlement.dispatch[0] for settlement in hours)
    planned = np.array([cost(settlement.dispatch) for settlement in hours[HOURS:]])
    # The first half day is left out, as the pipes begin it with the line pack of an ordinary day.
    promises = [
        sum(gas_needed(settlement.dispatch[-LAST_HOURS:]).values())
        / sum(gas_needed(run[hour + HOURS - LAST_HOURS : hour + HOURS]).values())
        for hour, settlement in enumerate(hours[: HOURS + 2])
        if hour >= HOURS // 2
    ]
    return Negotiated(
        cost=cost(run[HOURS:-1]),
        shed_mwh=sum(each.unserved_mw for each in run[HOURS:-1]),
        median_rounds=median(settlement.rounds for settlement in hours[HOURS:]),
        worst_violation_kpa=states[-1].record.worst_violation_pa / 1e3,
        line_pack_used_t=(states[HOURS].state.line_pack_kg - states[-1].state.line_pack_kg) / 1e3,
        greatest_jump=float(np.abs(planned[1:] / planned[:-1] - 1).max()),
        overpromises=np.array(promises) - 1,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grids", nargs="+", choices=("one_bus", "demo"))
    parser.add_argument("--ways", nargs="*", choices=WAYS, default=["bids"], help="how powerlink values its gas")
    arguments = parser.parse_args()
    network = read_network(examples.NETWORK)
    for name in arguments.grids:
        with TemporaryDirectory() as folder:
            coupling = one_bus(Path(folder)) if name == "one_bus" else read_coupling(COUPLING)
            day = cold_day(network, FIRM_FACTOR)
            joint, unlimited = joint_optimum(network, day, coupling)
            print(f"{name}: joint optimum {joint:,.0f}, and with unlimited gas {unlimited:,.0f}", flush=True)
            for way in arguments.ways:
                result = negotiated(network, day, coupling.with_settings(ac_check="off", **WAYS[way]), Path(folder))
                print(f"  {way}: {result.cost:,.0f}, {result.cost / joint - 1:+.1%}, {result}", flush=True)


if __name__ == "__main__":
    main()
