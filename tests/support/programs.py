"""Outside programs for tests: shell scripts, which start quickly, and the tank."""

from pathlib import Path

from sbfgs_cli import Program, minimize

TANK = """\
echo "$PWD" >> {log}
awk '{{ value[$1] = $3 }} END {{
    r = value["radius"]; h = value["height"]
    if (r < {narrowest}) {{ print "too narrow" > "/dev/stderr"; exit 3 }}
    printf "cost = %.17g\\nsize = %.17g\\n", 2 * {pi} * r * (r + h), {pi} * r * r * h
}}' "$1"
"""
OUTPUTS = {"cost": r"cost = (\S+)", "size": r"size = (\S+)"}


def script(body, name="program"):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def program(body, outputs=r"y = (\S+)", **keywords):
    """A program of the one input x, which it finds in the file `deck`."""
    outputs = outputs if isinstance(outputs, dict) else {"y": outputs}
    keywords = {"templates": {"deck": "{{ x }}\n"}, "folder": "folders"} | keywords
    return Program([script(body)], ["x"], outputs, **keywords)


def write_tank(narrowest=0, pi=3.141592653589793):
    script(TANK.format(log=Path("tank.log").absolute(), narrowest=narrowest, pi=pi), "tank")
    Path("tank.in").write_text("radius = {{ radius }}\nheight = {{ height }}\n")


def tank_program(**keywords):
    keywords = {"templates": {"deck": "tank.in"}, "outputs": OUTPUTS} | keywords
    return Program(["./tank", "deck"], inputs=["radius", "height"], **keywords)


def tank_runs():
    """The folders of the runs since the last look."""
    log = Path("tank.log")
    folders = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return folders


def design(tank, size=10, **options):
    return minimize(
        lambda v: v["cost"],
        {"height": 1, "radius": 2},
        simulations=[tank],
        bounds={"radius": (0.1, 10), "height": (0.1, 10)},
        constraints={"type": "ineq", "fun": lambda v: v["size"] - size},
        options=options,
    )
