"""AC optimal power flow that pays for instability: `python -m models.power_grid.model`."""

import math

import pyomo.environ as pyo

import sbfgs_cli.pyomo_plugin  # noqa: F401
from models.power_grid import grid
from models.power_grid.grid import BUSES, LINES, LOADS, MACHINES
from models.power_grid.swing import Contingency

# The lines that leave the two light machines, each faulted at that end.
FAULTS = [(6, 5), (6, 7), (8, 7), (8, 9)]
SAFE_ANGLE = math.radians(60)  # from the centre of inertia
EXCESS_PRICE = 1  # k$/h: a swing 10% too wide costs about 10 $/h, a pole slip more than the fuel
HINGE_WIDTH = 0.05  # the penalty sets in within about 5% of the safe angle


def build_secure(load_level=1.0, contingency=Contingency):
    """The least cost of fuel plus a penalty for each fault."""
    m = build_economic(load_level)
    m.fault = pyo.Block(FAULTS)
    for ends, fault in m.fault.items():
        fault.instability = pyo.ExternalFunction(fgh=contingency(*ends, load_level).instability)
        # The hinge stays outside the simulation, so the solver has its exact curvature.
        excess = fault.instability(*swing_inputs(m)) - math.log(SAFE_ANGLE)
        fault.penalty = pyo.Expression(expr=EXCESS_PRICE * _softplus(excess) ** 2)
        m.cost.expr += fault.penalty
    return m


def build_economic(load_level=1.0):
    """The least cost of fuel, in k$/h. The start is flat, with the demand shared equally."""
    demand = {bus: load_level * LOADS.get(bus, 0j) for bus in BUSES}
    share = sum(demand.values()) / len(MACHINES)

    m = pyo.ConcreteModel()
    m.voltage = pyo.Var(BUSES, bounds=grid.VOLTAGE_RANGE, initialize=1)
    m.angle = pyo.Var(BUSES, initialize=0)
    m.angle[1].fix()
    m.P = pyo.Var([*MACHINES], bounds=lambda _, g: MACHINES[g].power_range, initialize=share.real)
    m.Q = pyo.Var([*MACHINES], bounds=grid.REACTIVE_RANGE, initialize=share.imag)
    _add_network(m, demand)
    _add_rotors(m)
    dollars = sum(
        price * (grid.BASE_MVA * m.P[bus]) ** degree
        for bus, machine in MACHINES.items()
        for degree, price in enumerate(machine.cost)
    )
    m.fuel = pyo.Expression(expr=dollars / 1000)
    m.cost = pyo.Objective(expr=m.fuel)
    return m


def swing_inputs(m):
    load_voltages = [m.voltage[bus] for bus in LOADS]
    return [*m.P.values(), *m.emf.values(), *m.rotor_angle.values(), *load_voltages]


def _softplus(excess):
    return HINGE_WIDTH * pyo.log(1 + pyo.exp(excess / HINGE_WIDTH))


def _add_network(m, demand):
    flows = {
        (near, far): (*_flow(m, line, near, far), line.rating)
        for line in LINES
        for near, far in (line.ends, line.ends[::-1])
    }

    @m.Constraint(BUSES)
    def active_balance(m, bus):
        sent = sum(P for (near, _), (P, _, _) in flows.items() if near == bus)
        return (m.P[bus] if bus in MACHINES else 0) - sent == demand[bus].real

    @m.Constraint(BUSES)
    def reactive_balance(m, bus):
        sent = sum(Q for (near, _), (_, Q, _) in flows.items() if near == bus)
        return (m.Q[bus] if bus in MACHINES else 0) - sent == demand[bus].imag

    @m.Constraint([*flows])
    def line_limit(m, near, far):
        P, Q, rating = flows[near, far]
        return rating**2 >= P**2 + Q**2


def _flow(m, line, near, far):
    """The active and reactive power that enter a line at its near end."""
    own, mutual = line.admittance()[0].tolist()
    square, product = m.voltage[near] ** 2, m.voltage[near] * m.voltage[far]
    lead = m.angle[near] - m.angle[far]
    cos, sin = pyo.cos(lead), pyo.sin(lead)
    P = own.real * square + product * (mutual.real * cos + mutual.imag * sin)
    Q = -own.imag * square + product * (mutual.real * sin - mutual.imag * cos)
    return P, Q


def _add_rotors(m):
    """The EMF behind each machine's reactance, from which a swing starts."""
    m.emf = pyo.Var([*MACHINES], bounds=grid.EMF_RANGE, initialize=1)
    m.rotor_angle = pyo.Var([*MACHINES], initialize=0)

    @m.Constraint([*MACHINES])
    def active_output(m, bus):
        across = m.emf[bus] * pyo.sin(m.rotor_angle[bus] - m.angle[bus])
        return m.P[bus] == m.voltage[bus] * across / MACHINES[bus].reactance

    @m.Constraint([*MACHINES])
    def reactive_output(m, bus):
        along = m.emf[bus] * pyo.cos(m.rotor_angle[bus] - m.angle[bus])
        return m.Q[bus] == m.voltage[bus] * (along - m.voltage[bus]) / MACHINES[bus].reactance


if __name__ == "__main__":
    model = build_secure()
    pyo.SolverFactory("sbfgs").solve(model, tee=True)
    model.P.display()
