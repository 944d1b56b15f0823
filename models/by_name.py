"""Profit, maximised as a response less a cost. The objectives' names say which is known."""

import pyomo.environ as pyo

REACH = {"print": 1.0, "radio": 2.0, "web": 4.0}


def build():
    model = pyo.ConcreteModel()
    model.spend = pyo.Var(list(REACH), initialize=1.0)
    audience = sum(reach * model.spend[medium] for medium, reach in REACH.items())
    model.unknown_response = pyo.Objective(expr=20 * pyo.log(1 + audience), sense=pyo.maximize)
    model.known_cost = pyo.Objective(
        expr=-sum(spend**2 + spend**4 / 10 for spend in model.spend.values()), sense=pyo.maximize
    )
    return model
