"""The black box: the machines' swing after a fault, with its forward sensitivities.

This is the classical model. A machine is a constant EMF behind its transient reactance, driven by
constant power, and a load is the admittance that draws its demand at the voltage before the fault.

A quantity's last axis holds its derivatives by the inputs; in a state, they follow its value.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from models.power_grid.grid import BUSES, HERTZ, LINES, LOADS, MACHINES, bus_admittance, positions

CLEARING_TIME, HORIZON, STEP = 0.24, 2.0, 0.02  # seconds
_NORM_ORDER = 20  # even, so that the norm is smooth

# The inputs: each machine's power, EMF and rotor angle, then each load's voltage.
_SECTIONS = len(MACHINES) * np.array([1, 2, 3])
_D_POWER, _D_EMF, _D_ANGLE, _D_VOLTAGE = np.split(np.eye(_SECTIONS[-1] + len(LOADS)), _SECTIONS)

_INERTIA = np.array([machine.inertia for machine in MACHINES.values()])
_DAMPING = np.array([machine.damping for machine in MACHINES.values()])
_STATOR = np.array([1 / (1j * machine.reactance) for machine in MACHINES.values()])
_FROM_CENTRE = np.eye(len(MACHINES)) - _INERTIA / _INERTIA.sum()


@dataclass(frozen=True)
class Contingency:
    """A three-phase fault at `bus`, cleared by opening the line from there to `far_bus`."""

    bus: int
    far_bus: int
    load_level: float = 1.0

    def instability(self, inputs, fgh=1, fixed=None):
        """The logarithm of the widest rotor angle, in radians, as Pyomo's `fgh` callback.

        A norm over time and machines stands for the maximum: it is smooth, and errs on the safe
        side. The logarithm keeps a pole slip moderate, yet leaves a slope that leads back from it.
        """
        swing = self.simulate(inputs)
        angles, d_angles = swing[..., 0], swing[..., 1:]
        total = (angles**_NORM_ORDER).sum()
        gradient = np.tensordot(angles ** (_NORM_ORDER - 1), d_angles) / total
        return np.log(total) / _NORM_ORDER, list(gradient), None  # no Hessian

    def simulate(self, inputs):
        """The rotor angles from the centre of inertia, by time step and machine."""
        power, emf, angle, voltage = np.split(np.asarray(inputs, float), _SECTIONS)
        intact = [line for line in LINES if set(line.ends) != {self.bus, self.far_bus}]
        faulted = self._reduce(LINES, voltage, grounded=self.bus)
        cleared = self._reduce(intact, voltage)

        angles = np.column_stack([angle, _D_ANGLE])
        states = [np.array([angles, np.zeros_like(angles)])]
        for network, duration in (faulted, CLEARING_TIME), (cleared, HORIZON - CLEARING_TIME):
            rates = partial(_rates, power, emf, *network)
            for _ in range(round(duration / STEP)):
                states.append(_runge_kutta(rates, states[-1]))
        return _FROM_CENTRE @ np.array(states)[:, 0]

    def _reduce(self, lines, voltage, grounded=None):
        """The admittance between the EMFs with the buses eliminated (Kron), and its derivatives."""
        machines, loads = positions(MACHINES), positions(LOADS)
        shunts = self.load_level * np.conj([*LOADS.values()]) / voltage**2
        network = bus_admittance(lines)
        network[machines, machines] += _STATOR
        network[loads, loads] += shunts
        feeds = np.eye(len(BUSES))[:, machines] * _STATOR

        live = positions(bus for bus in BUSES if bus != grounded)
        response = np.zeros_like(feeds)  # of each bus's voltage to each EMF
        response[live] = np.linalg.solve(network[np.ix_(live, live)], feeds[live])
        Y = np.diag(_STATOR) - feeds.T @ response
        d_shunts = (-2 * shunts / voltage)[:, None] * _D_VOLTAGE
        return Y, np.einsum("li,lj,lk->ijk", response[loads], response[loads], d_shunts)


def _rates(power, emf, Y, d_Y, state):
    """δ' = 2πf ω and 2H ω' = P - Re(E I*) - D ω, where ω is the relative error of the speed."""
    angles, speeds = state
    phase = np.exp(1j * angles[:, :1])
    E = emf[:, None] * phase
    d_E = _D_EMF * phase + 1j * E * angles[:, 1:]
    current, d_current = Y @ E, Y @ d_E + E[:, 0] @ d_Y

    surplus = power[:, None] - (E * current.conj()).real
    d_surplus = _D_POWER - (d_E * current.conj() + E * d_current.conj()).real
    torque = np.hstack([surplus, d_surplus]) - _DAMPING[:, None] * speeds
    return np.array([2 * np.pi * HERTZ * speeds, torque / (2 * _INERTIA[:, None])])


def _runge_kutta(rates, state):
    """With a fixed step, the integrated sensitivities are the exact derivatives of the result."""
    k1 = rates(state)
    k2 = rates(state + STEP / 2 * k1)
    k3 = rates(state + STEP / 2 * k2)
    k4 = rates(state + STEP * k3)
    return state + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
