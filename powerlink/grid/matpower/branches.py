"""A case's branches and DC lines as pandapower's lines, transformers, switches and DC lines.

A branch is a π section behind an ideal transformer at its `from` bus, whose ratio is TAP·exp(j·SHIFT).
"""

import numpy as np
import pandapower

from powerlink.grid.elements import ANGLE_LIMITS, CHARGING_MVAR, EMERGENCY_RATING_MVA, FORWARD_LOSSES, RATING_MVA, Net
from powerlink.grid.matpower.buses import ties
from powerlink.grid.matpower.case import MatpowerCase, Matrix, refuse_rows

_FULL_TURN_DEGREE = 360.0
_NF_PER_F = 1e9


def add_branches(net: Net, case: MatpowerCase) -> None:
    """Add the branches, each named for its row. Violations name them by table and index, so that order is kept."""
    branch = case.branch
    off_nominal = (branch.TAP != 1) | (branch.SHIFT != 0)
    one_voltage = branch.F_BUS.map(case.bus.BASE_KV) == branch.T_BUS.map(case.bus.BASE_KV)
    message = "it has a ratio or a phase shift, and no reactance. Give it a small one, such as 0.0001."
    refuse_rows(f"{case.file}, mpc.branch", branch.ON & off_nominal & (branch.BR_X == 0), message)

    _add_lines(net, branch[~off_nominal & one_voltage])
    _add_transformers(net, branch[off_nominal])
    _add_transformers(net, branch[~off_nominal & ~one_voltage])
    _add_switches(net, ties(case))


def add_dc_lines(net: Net, case: MatpowerCase, roles: Matrix) -> None:
    """Add the DC lines at their flows PF, within their limits. PF − LOSS0 − LOSS1·PF arrives at the `to` bus."""
    for line in case.dcline.itertuples():
        from_mw = min(max(line.PF, line.PMIN), line.PMAX)
        p_mw = from_mw
        loss_share = line.LOSS1
        loss_mw = line.LOSS0
        if line.ON and from_mw < 0:  # pandapower counts power and losses from the end that sends
            p_mw = from_mw - line.LOSS0 - line.LOSS1 * from_mw
            loss_share = 1 - 1 / (1 - line.LOSS1)
            loss_mw = line.LOSS0 / (1 - line.LOSS1)
        from_pu, to_pu = roles.vm_pu[[line.F_BUS, line.T_BUS]].fillna(1.0)
        pandapower.create_dcline(
            net,
            line.F_BUS,
            line.T_BUS,
            p_mw=p_mw,
            loss_percent=100 * loss_share,
            loss_mw=loss_mw,
            vm_from_pu=from_pu,
            vm_to_pu=to_pu,
            name=f"mpc.dcline row {line.Index}",
            in_service=line.ON,
            min_p_mw=line.PMIN,
            max_p_mw=line.PMAX,
            **dict(zip(FORWARD_LOSSES, (100 * line.LOSS1, line.LOSS0), strict=True)),
        )


def _add_lines(net: Net, branch: Matrix) -> None:
    base_kv = net.bus.vn_kv[branch.F_BUS].to_numpy()
    base_ohm = base_kv**2 / net.sn_mva
    rows = pandapower.create_lines_from_parameters(
        net,
        branch.F_BUS.to_numpy(),
        branch.T_BUS.to_numpy(),
        length_km=1.0,
        r_ohm_per_km=branch.BR_R.to_numpy() * base_ohm,
        x_ohm_per_km=branch.BR_X.to_numpy() * base_ohm,
        c_nf_per_km=branch.BR_B.to_numpy() / base_ohm / (2 * np.pi * net.f_hz) * _NF_PER_F,
        max_i_ka=_size_mva(net, branch) / (np.sqrt(3) * base_kv),
    )
    _set_status_and_limits(net.line, rows, branch)


def _add_transformers(net: Net, branch: Matrix) -> None:
    """Add transformers whose hv side, where pandapower has ratio and shift, is the `from` bus at any voltage."""
    size_mva = _size_mva(net, branch)
    percent_per_pu = 100 * size_mva / net.sn_mva
    rows = pandapower.create_transformers_from_parameters(
        net,
        branch.F_BUS.to_numpy(),
        branch.T_BUS.to_numpy(),
        sn_mva=size_mva,
        vn_hv_kv=net.bus.vn_kv[branch.F_BUS].to_numpy() * branch.TAP.to_numpy(),
        vn_lv_kv=net.bus.vn_kv[branch.T_BUS].to_numpy(),
        vkr_percent=branch.BR_R.to_numpy() * percent_per_pu,
        vk_percent=np.copysign(np.hypot(branch.BR_R, branch.BR_X), branch.BR_X).to_numpy() * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch.SHIFT.to_numpy(),
    )
    _set_status_and_limits(net.trafo, rows, branch)
    # pandapower's transformer can only draw magnetising current, so the charging goes into shunts.
    charging = _add_charging_shunts(net, branch[branch.BR_X != 0]).reindex(branch.index, fill_value=0.0)
    _set_columns(net.trafo, rows, charging.rename(columns={"F_BUS": CHARGING_MVAR["hv"], "T_BUS": CHARGING_MVAR["lv"]}))


def _add_switches(net: Net, branch: Matrix) -> None:
    for tie in branch.itertuples():
        pandapower.create_switch(net, tie.F_BUS, tie.T_BUS, et="b", name=f"mpc.branch row {tie.Index}")
    _add_charging_shunts(net, branch)


def _add_charging_shunts(net: Net, branch: Matrix) -> Matrix:
    """Add half of each closed branch's charging at each end, and return those Mvar under F_BUS and T_BUS."""
    charged = branch[branch.ON & (branch.BR_B != 0)]
    half_mvar = charged.BR_B * net.sn_mva / 2
    charging = half_mvar.to_frame("T_BUS").assign(F_BUS=half_mvar / charged.TAP**2)
    for end in charging:
        pandapower.create_shunts(net, charged[end].to_numpy(), q_mvar=-charging[end].to_numpy())
    return charging


def _is_rated(branch: Matrix) -> Matrix:
    return branch.RATE_A.between(0, np.inf, inclusive="neither")


def _size_mva(net: Net, branch: Matrix) -> Matrix:
    return branch.RATE_A.where(_is_rated(branch), net.sn_mva).to_numpy()


def _set_status_and_limits(table: Matrix, rows: Matrix, branch: Matrix) -> None:
    """A rateA of 0 is no limit. Nor is an angle of a full turn, or a pair of angles that are both 0."""
    limited = (branch.ANGMIN != 0) | (branch.ANGMAX != 0)
    columns = {
        "name": [f"mpc.branch row {row}" for row in branch.index],
        "in_service": branch.ON & (branch.BR_X != 0),  # a switch takes the place of a tie
        "max_loading_percent": np.where(_is_rated(branch), 100.0, 0.0),
        RATING_MVA: branch.RATE_A.where(_is_rated(branch)),
        EMERGENCY_RATING_MVA: branch.RATE_C.where(branch.RATE_C > 0, branch.RATE_B.where(branch.RATE_B > 0)),
        ANGLE_LIMITS[0]: branch.ANGMIN.where(limited & (branch.ANGMIN > -_FULL_TURN_DEGREE)),
        ANGLE_LIMITS[1]: branch.ANGMAX.where(limited & (branch.ANGMAX < _FULL_TURN_DEGREE)),
    }
    _set_columns(table, rows, branch[[]].assign(**columns))


def _set_columns(table: Matrix, rows: Matrix, columns: Matrix) -> None:
    for name, values in columns.items() if len(rows) else ():
        table.loc[rows, name] = values.to_numpy()
