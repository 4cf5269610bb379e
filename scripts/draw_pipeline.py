"""Print docs/pipeline.svg: the chain of a log's study, as a dry run of the workflow plans it.

The files that each step reads and writes come from that run, which also checks its list of rules.
"""

import re
import subprocess
import sys
import tempfile
import textwrap
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

ROOT = Path(__file__).parents[1]
STUDY = "netease_simulated"
# Each step's title, what it does, and its rules. A rule that serves two steps has its stage.
STEPS = {
    "Prepare": (
        "Group the log into 53 × 39 cells, and split it into historical and test events",
        ["read_log", "prepare_cells", "divide_history"],
    ),
    "Fit g(h) and ψ": (
        "Count the near-best historical cells, and measure what a submatrix costs",
        ["fit_history"],
    ),
    "Tune": (
        "Try each policy's grid of settings on the historical cells",
        ["simulate_trials (tuning)", "select_settings"],
    ),
    "Evaluate": (
        "Run the chosen settings on the test cells, in paired trials",
        ["simulate_trials (evaluation)", "summarise_trials"],
    ),
    "Figures": ("Draw the figures and print the tables", [f"draw_{STUDY}"]),
}
# These make the simulated log, and advise its owner. They are no part of the paper's protocol.
BESIDE = {f"generate_{STUDY}", "answer_log", "recommend_policy", "simulate_trials (validation)"}
WIDTH, LEFT, MIDDLE, LINE, GAP = 900, 10, 520, 19, 22  # in pixels
MOST_NAMED = 5


@dataclass
class Step:
    reads: set[str] = field(default_factory=set)
    writes: dict[str, None] = field(default_factory=dict)


def planned_steps() -> dict[str, Step]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", f"draw_{STUDY}", "--dry-run"]
        command += ["--snakefile", str(ROOT / "Snakefile"), "--directory", folder]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    step_of = {rule: title for title, (_, rules) in STEPS.items() for rule in rules}
    steps, seen = {title: Step() for title in STEPS}, set()
    for rule, lines in re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", done.stdout, re.M):
        job = dict(re.findall(r"^ +(\w+): (.*)", lines, re.M))
        stage = re.search(r"stage=(\w+)", job.get("wildcards", ""))
        seen.add(name := f"{rule} ({stage[1]})" if stage else rule)
        if name in step_of:
            steps[step_of[name]].reads |= set(job["input"].split(", "))
            steps[step_of[name]].writes |= dict.fromkeys(job["output"].split(", "))
    if differing := seen ^ {*step_of, *BESIDE}:
        sys.exit(
            f"error: STEPS and the workflow differ in the rules {', '.join(sorted(differing))}"
        )
    return steps


def artifacts(step: Step) -> list[str]:
    """Its files, but for the shards that it merges. A folder stands for its figures or tables."""
    names = (path.removeprefix(f"results/{STUDY}/") for path in step.writes)
    shown = (re.sub(r"/.*\.", "/*.", name) for name in names if not name.startswith("shards/"))
    return sorted(set(shown))


def inputs(step: Step, earlier: list[Step]) -> str:
    """What it reads of earlier steps: the artifacts or, if they are many, the steps' numbers."""
    made = {path for source in earlier for path in source.writes if "/shards/" not in path}
    if len(names := sorted(Path(path).name for path in step.reads & made)) <= MOST_NAMED:
        return ", ".join(names) or "the log's CSV files"
    numbers = (k for k, source in enumerate(earlier, 1) if step.reads & source.writes.keys())
    return f"artifacts of steps {', '.join(map(str, numbers))}"


def box(title: str, step: Step, earlier: list[Step], top: int) -> tuple[list[str], int]:
    """Its lines of SVG, and its height."""
    purpose, rules = STEPS[title]
    left = [("title", f"{len(earlier) + 1}. {title}")]
    left += [("", line) for line in textwrap.wrap(purpose, 64)]
    for note in (f"Reads {inputs(step, earlier)}", f"Rules: {', '.join(rules)}"):
        left += [("rule", line) for line in textwrap.wrap(note, 76)]
    right = [("file", line) for line in textwrap.wrap(", ".join(artifacts(step)), 44)]
    height = LINE * max(len(left), len(right)) + 16
    lines = []
    for kind, x, column in (("step", LEFT, left), ("files", MIDDLE, right)):
        size = f'width="{WIDTH - LEFT - x}" height="{height}"'
        lines.append(f'<rect class="{kind}" x="{x}" y="{top}" {size}/>')
        for row, (style, text) in enumerate(column, 1):
            at = f'x="{x + 12}" y="{top + 3 + LINE * row}"'
            lines.append(f'<text class="{style}" {at}>{escape(text)}</text>')
    if earlier:
        lines.append(f'<path class="arrow" d="M{LEFT + 60} {top - GAP} V{top - 2}"/>')
    return lines, height


def picture() -> str:
    steps, lines, top = planned_steps(), [], 34
    for number, (title, step) in enumerate(steps.items()):
        drawn, height = box(title, step, list(steps.values())[:number], top)
        lines += drawn
        top += height + GAP
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{top - 16}"'
            f' viewBox="0 0 {WIDTH} {top - 16}">',
            "<style>text { font-family: sans-serif; font-size: 14px; fill: #1c1c1c }",
            ".title { font-weight: bold } .rule { font-size: 12px; fill: #555 }",
            ".file { font-family: monospace; font-size: 13px }",
            ".step { fill: #eaf3f9; stroke: #0072B2 } .files { fill: #fff; stroke: #0072B2 }",
            ".arrow { fill: none; stroke: #555; marker-end: url(#head) }</style>",
            '<marker id="head" markerWidth="7" markerHeight="6" refX="6" refY="3" orient="auto">',
            '<path d="M0 0 L7 3 L0 6 z" fill="#555"/></marker>',
            '<rect width="100%" height="100%" fill="#fff"/>',
            f'<text x="{LEFT}" y="22">The steps of a log study</text>',
            f'<text x="{MIDDLE}" y="22">What the step writes to results/STUDY/</text>',
            *lines,
            "</svg>",
        ]
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(f"{picture()}\n".encode())
