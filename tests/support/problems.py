"""From a test's model to the layers below the command."""

from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator
from sbfgs_cli.algebra.suffix_file import read_suffix_file
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.methods.optimality import assess
from sbfgs_cli.methods.paper.secants import Site
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.solve import solve

EACH_CONSTRAINED_SPLIT = pytest.mark.parametrize(
    "rules", ["", "objective 1 unknown", "objective 1 unknown\nconstraint * unknown"]
)


def rules_of(text):
    path = Path("rules.suffix")
    path.write_text(text)
    return read_suffix_file(path)


def job_of(model, rules="", **keywords):
    options = Options.parse(keywords)
    analysis = analyse(model, rules_of(rules), options.objno)
    return assemble(analysis, options, None, Budget(options.max_evals, options.max_time))


def solved(nl, rules="", **keywords):
    return solve(job_of(nl.model(), rules, **keywords), Options(**keywords))


def site_at(problem, x):
    return Site(assess(problem.at(np.array(x, float))))


def values_at(expressions, x):
    return NumpyEvaluator(expressions).at(np.array(x, float)).values
