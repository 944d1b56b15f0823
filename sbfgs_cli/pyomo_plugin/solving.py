"""One solve of a Pyomo model, behind both of Pyomo's interfaces."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from pyomo.core.base.external import PythonCallbackFunction

from sbfgs_cli.algebra.analysis import Analysis, analyse
from sbfgs_cli.algebra.model import MARK_SUFFIX
from sbfgs_cli.algebra.suffix_file import Rule, read_suffix_file
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.terminal import say
from sbfgs_cli.frontends.in_process import solve_in_process
from sbfgs_cli.output.log import Log
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.pyomo_plugin.applications import OutputCallback, remember_runs
from sbfgs_cli.pyomo_plugin.call_forms import CallForm
from sbfgs_cli.pyomo_plugin.grey_boxes import GreyBoxes, find_grey_boxes
from sbfgs_cli.pyomo_plugin.releases import using_insides
from sbfgs_cli.pyomo_plugin.remembered_runs import running_afresh
from sbfgs_cli.pyomo_plugin.solution import Solution
from sbfgs_cli.pyomo_plugin.translation import SuffixMarks, translate
from sbfgs_cli.simulation.adapters.callbacks import Callback, Held
from sbfgs_cli.simulation.adapters.functions import ScalarFunction
from sbfgs_cli.simulation.adapters.simulations import Output
from sbfgs_cli.simulation.survey import Survey


def solve_block(
    block: Any,
    settings: Mapping[str, Any],
    time_limit: float | None,
    streams: Sequence[TextIO],
    writer_config: Any,
) -> Solution:
    """The log goes to the streams. Nothing is loaded into the model."""
    options = Options.parse([("max_time", time_limit), *settings.items()])
    budget = Budget(options.max_evals, options.max_time)
    with budget.timing("reading"), running_afresh():
        marks, blocks = SuffixMarks(block), find_grey_boxes(block)
        translation = translate(block, marks, blocks, writer_config)
        grey_boxes = GreyBoxes(blocks, translation.variables)
        functions = translation.functions
        rules = read_suffix_file(options.suffix_file) if options.suffix_file else []
        # No entity of an .nl file stands for a function, so its suffix becomes a last rule.
        for index in np.flatnonzero(marks.on([*(form.component for form in functions), *blocks])):
            rules.append(Rule("function", str(index + 1), True, f"the suffix {MARK_SUFFIX}"))
        analysis = analyse(grey_boxes.extend(translation.model), rules, options.objno)

    def write(line: str) -> None:
        for stream in streams:
            say(line, stream)

    if options.outlev > 1:
        from sbfgs_cli.output.listing import list_model

        for line in list_model(analysis):
            write(line)
    with budget.timing("preparing"):
        survey = Survey(options, budget)
        is_known = _marked_known(analysis)[len(functions) :]
        attached = grey_boxes.attach(analysis.model, is_known, survey)
        job = assemble(analysis, options, lambda i: _function(functions[i]), budget, attached)
        job = replace(job, survey=survey, conclude=lambda ending: remember_runs(ending.point))
    result = solve_in_process(job, options, [Log(write)] if options.outlev else [], block.name)
    grey_rows = [(box, name) for box, name, _ in grey_boxes.rows]
    variables, constraints = translation.variables, translation.constraints
    return Solution(block, variables, constraints, grey_rows, bool(analysis.signs.any()), result)


def _marked_known(analysis: Analysis) -> list[bool | None]:
    """For each function; None where it has no mark."""
    marks = (analysis.marking.marks[number] for number in analysis.marking.of_functions)
    return [None if mark.reason == "default" else not mark.is_unknown for mark in marks]


@using_insides()
def _function(form: CallForm) -> ScalarFunction | Output:
    if isinstance(component := form.component, OutputCallback):
        if held := [c.value for c in form.constants.values() if isinstance(c, Held)]:
            name = component.output.function.name
            raise Refusal(f"simulation {name} takes finite numbers, not {held[0]!r:.60}")
        return component.output
    if isinstance(component, PythonCallbackFunction):
        return Callback.of(component, form.constants)
    from sbfgs_cli.simulation.adapters.imported import find_function, library_names

    libraries = [component._library, *library_names(os.environ.get("AMPLFUNC", ""))]
    return find_function(component._function, libraries, "check its `library`")
