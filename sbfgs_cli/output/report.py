"""The JSON report. Its fields are public: docs/reference.md lists them."""

import json
import math
from dataclasses import asdict
from typing import Any

from sbfgs_cli import __version__
from sbfgs_cli.core.result import Result


def format_report(result: Result) -> str:
    report = {
        "version": __version__,
        "status": result.status.word,
        "solve_result_num": result.status.code,
        "message": result.message,
        "objective": result.objective,
        "optimality": result.optimality,
        "infeasibility": result.infeasibility,
        "evidence": _without_nan(asdict(result.evidence)) if result.evidence else None,
        "iterations": result.iterations,
        "evaluations": result.evaluations,
        "unknown_evaluations": result.unknown_evaluations,
        "rounds": result.rounds,
        "batch": result.setup.batch,
        "busy": result.busy,
        "calls": result.calls,
        "replayed_calls": result.replayed_calls,
        "failed_calls": result.failures.count,
        "last_failure": result.failures.last or None,
        "products": result.products,
        "method": result.setup.method,
        "evaluator": result.setup.evaluator,
        "notes": list(result.setup.notes),
        "split": asdict(result.setup.split),
        "boxes": [_without_nan(asdict(box)) for box in result.boxes],
        "seconds": result.seconds,
        "timings": {part.replace(" ", "_"): seconds for part, seconds in result.timings.items()},
        "history": [_without_nan(vars(iteration)) for iteration in result.history],
    }
    return json.dumps(_without_nan(report), indent=1, allow_nan=False) + "\n"


def _without_nan(record: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN or infinity: they become null."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }
