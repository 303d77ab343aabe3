"""Power flows and a dispatch of a MATPOWER case, from the format's definitions and with no code of powerlink's.

A case is a dictionary of MATPOWER's matrices. A branch of no reactance holds its buses at one angle.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp, root

LOST_LOAD = 10_000.0


def as_m_file(case):
    def rows(matrix):
        return ";\n".join(" ".join(repr(float(number)) for number in row) for row in np.atleast_2d(matrix))

    return "function mpc = made\n" + "".join(f"mpc.{name} = [\n{rows(value)}\n];\n" for name, value in case.items())


def live_parts(case):
    """Return the buses, the rows of the units and the branches that MATPOWER keeps, and each bus's position."""
    bus = case["bus"][case["bus"][:, 1] != 4]
    position = {number: index for index, number in enumerate(bus[:, 0])}
    units = [row for row, unit in enumerate(case["gen"]) if unit[7] > 0 and unit[0] in position]
    branches = [each for each in case["branch"] if each[10] and each[0] in position and each[1] in position]
    return bus, units, branches, position


def cost_lines(row):
    """Return the (price, constant) of each line under a cost that is linear, or piecewise linear and convex."""
    if row[0] == 2:
        return [np.r_[0, 0, row[4 : 4 + int(row[3])]][-2:]]
    outputs, costs = row[4 : 4 + 2 * int(row[3])].reshape(-1, 2).T
    prices = np.diff(costs) / np.diff(outputs)
    return zip(prices, costs[:-1] - prices * outputs[:-1], strict=True)


def least_cost(case, outputs_mw=None, shed_mw=None):
    """Return an hour's least cost with every unit on and lost load counted, or None if there is no dispatch.

    Given the outputs by row of mpc.gen and the shed load by bus, it returns their cost if their flows are allowed.
    """
    bus, units, branches, position = live_parts(case)
    variables = {("angle", at): (-np.inf, np.inf, 0) for at in position}
    balances = {at: {("shed", at): 1} for at in position}
    constraints = []
    for at, load in bus[:, [0, 2]]:
        variables["shed", at] = (*_near(shed_mw, at, 0, max(load, 0)), LOST_LOAD)
    for row in units:
        variables["output", row] = (*_near(outputs_mw, row, *case["gen"][row, [9, 8]]), 0)
        variables["cost", row] = (-np.inf, np.inf, 1)
        balances[case["gen"][row, 0]]["output", row] = 1
        for price, constant in cost_lines(case["gencost"][row]):
            constraints.append(({("cost", row): 1, ("output", row): -price}, constant, np.inf))
    for number, (start, end, _, x, _, rating, _, _, tap, shift, _, least, most) in enumerate(b[:13] for b in branches):
        variables["flow", number] = (-rating or -np.inf, rating or np.inf, 0)
        balances[start]["flow", number] = -1
        balances[end]["flow", number] = 1
        across = {("angle", start): 1, ("angle", end): -1}
        constraints.append(({**across, ("flow", number): -np.degrees(x * (tap or 1) / case["baseMVA"])}, shift, shift))
        if least or most:
            constraints.append((across, least if least > -360 else -np.inf, most if most < 360 else np.inf))
    demands = dict(zip(position, bus[:, 2] + bus[:, 4], strict=True))
    for line in case.get("dcline", ()):
        if line[2]:
            demands[line[0]] += line[3]
            demands[line[1]] -= line[3] - line[15] - line[16] * line[3]
    return _minimum(variables, constraints + [(balances[at], demands[at], demands[at]) for at in position])


def _near(given, key, least, most):
    """Return bounds that are narrowed to a given value, to within the kW that powerlink takes for zero."""
    return (
        (least, most) if given is None else (max(least, given.get(key, 0) - 1e-3), min(most, given.get(key, 0) + 1e-3))
    )


def _minimum(variables, constraints):
    columns = {name: index for index, name in enumerate(variables)}
    matrix = sp.lil_matrix((len(constraints), len(columns)))
    for row, (terms, _, _) in enumerate(constraints):
        for name, factor in terms.items():
            matrix[row, columns[name]] = factor
    lower, upper, costs = np.transpose(list(variables.values()))
    rows = LinearConstraint(matrix.tocsr(), *np.transpose([each[1:] for each in constraints]))
    return milp(costs, constraints=rows, bounds=Bounds(lower, upper)).fun


def ac_power_flow(case, outputs_mw):
    """Return each bus's voltage in per unit, and each closed branch's MVA at its fuller end. No reactance may be 0."""
    bus, units, branches, position = live_parts(case)
    base = case["baseMVA"]
    admittances = np.diag(bus[:, 4] + 1j * bus[:, 5]) / base
    two_ports = []
    for start, end, r, x, b, _, _, _, tap, shift, *_ in branches:
        series = 1 / (r + 1j * x)
        ratio = (tap or 1) * np.exp(1j * np.radians(shift))
        own = series + 0.5j * b
        two_port = np.array([[own / abs(ratio) ** 2, -series / ratio.conjugate()], [-series / ratio, own]])
        ends = [position[start], position[end]]
        admittances[np.ix_(ends, ends)] += two_port
        two_ports.append((ends, two_port))
    injections = -(bus[:, 2] + 1j * bus[:, 3]) / base
    held = np.full(len(bus), np.nan)
    for row in units:
        at = position[case["gen"][row, 0]]
        injections[at] += (outputs_mw[row] + 1j * case["gen"][row, 2]) / base
        if bus[at, 1] != 1:
            held[at] = case["gen"][row, 5]
    slack = np.r_[np.flatnonzero((bus[:, 1] == 3) & (held > 0)), np.flatnonzero(held > 0)][0]

    def voltages(unknowns):
        return unknowns[: len(bus)] * np.exp(1j * unknowns[len(bus) :])

    def mismatch(unknowns):
        excess = voltages(unknowns) * (admittances @ voltages(unknowns)).conjugate() - injections
        excess.real[slack] = unknowns[len(bus) + slack]
        return np.r_[np.where(held > 0, unknowns[: len(bus)] - held, excess.imag), excess.real]

    solved = root(mismatch, np.repeat([1.0, 0.0], len(bus)))
    assert solved.success
    found = voltages(solved.x)
    mva = [base * abs(found[ends] * (two_port @ found[ends]).conjugate()).max() for ends, two_port in two_ports]
    return dict(zip(position, abs(found), strict=True)), mva
