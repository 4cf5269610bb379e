"""Plans the jobs of the target `evidence`.

The *evidence* is a set of comparisons of our methods with others. A *request* is the JSON string
that tells a job its step and its settings. `protocol` lists the logs on which the paper's NetEase
experiment is repeated.
"""

from functools import cached_property
from pathlib import Path

from twosided.evidence.catalogue import COMPARISONS, tables_of
from twosided.evidence.ledger import COLLECTIONS, QUESTIONS, SourceFile, read_ledger
from twosided.workflow.files import FETCHED
from twosided.workflow.plan import WorkflowPlan, request

HOME, OURS = "results/evidence", "ours"
FIGURES = "real_figure_final_reg", "matrices"  # the figures that the page shows for each log


class EvidencePlan:
    """The inputs and requests of the rules in evidence.smk.

    A *comparison* is a module of `evidence/`, and a *case* is one data set or scenario that it runs
    on. A *peer* is another library, such as Optuna, which runs the same case in a separate Python.
    """

    def __init__(self, plan: WorkflowPlan, root: Path) -> None:
        self._plan, self._root, self.config = plan, root, plan.config.evidence
        self.comparisons = {
            name: section for name, section in self.config.comparisons.items() if section
        }

    @cached_property
    def ledger(self) -> dict[str, SourceFile]:
        """The outside files that data/sources.csv lists, by their file names."""
        return {entry.file: entry for entry in read_ledger(self._root / "data" / "sources.csv")}

    def fetch_request(self, file: str) -> str:
        return request("fetch", entry=self.ledger[file]._asdict())

    def sources(self, case: str) -> list[str]:
        """Return the paths of the fetched files that a case needs.

        A case also gets the files whose names extend its name: `borylation` has those of
        `borylation_ethanol` and `borylation_methanol`.
        """
        grid = case.partition("-")[0]
        entries = (e for e in self.ledger.values() if grid in (e.name, e.name.partition("_")[0]))
        return [FETCHED + entry.file for entry in entries]

    def inputs(self, case: str) -> list[str]:
        """Return a case's fetched files and, for a collection of real tables, their questions."""
        questions = [str(self._root / "data" / QUESTIONS)] if case in COLLECTIONS else []
        return self.sources(case) + questions

    def run_comparison_request(self, comparison: str, name: str, who: str) -> str:
        """Return the request that runs the case `name`. `who` is "ours" or the name of a peer."""
        section, python = self.comparisons[comparison], self.config.peers.get(who)  # type: ignore[call-overload]
        case = {
            "name": name,
            "trials": (python and section.peer_trials) or section.trials,
            "python": python,
        }
        problem = self._plan.config.suite.problems.get(name)
        if comparison == "chosen" and problem and not (problem.log or problem.file):
            case["spec"] = self._plan.problems("suite")[name]
        return request(
            "run_comparison", module=_module(comparison), case=case, seed=self._plan.config.seed
        )

    def shards(self, comparison: str) -> list[str]:
        """Return the comparison's files of trials: ours for each case, and any peer's."""
        peer, cases = COMPARISONS[comparison].peer, self.comparisons[comparison].cases
        runners = [OURS, peer] if self.config.peers.get(peer) else [OURS]  # type: ignore[call-overload]
        return [f"{HOME}/shards/{comparison}/{w}/{c}.parquet" for c in cases for w in runners]

    def tables(self, *comparisons: str) -> list[str]:
        return [
            f"{HOME}/tables/{name}.parquet"
            for comparison in comparisons
            for name in tables_of(comparison)
        ]

    def tabulate_request(self, comparison: str) -> str:
        return request("tabulate", module=_module(comparison), tables=list(tables_of(comparison)))

    def compare_with_paper_request(self) -> str:
        kinds = [
            "simulated" if self._plan.simulated(log) else "real" for log in self.config.protocol
        ]
        return request(
            "compare_with_paper", logs=list(zip(self.config.protocol, kinds, strict=True))
        )

    def shown(self) -> list[str]:
        """Return the tables and figures that the page of the evidence shows."""
        logs = self.config.protocol
        files = [f"results/{log}/figures/{name}.png" for log in logs for name in FIGURES]
        files += [f"{HOME}/tables/protocol.parquet"] if logs else []
        files += ["results/suite/figures/suite.png"] if self.config.suite else []
        return [*self.tables(*self.comparisons), *files]

    def present_request(self) -> str:
        """Return the request for the page, with the credits of all the data that it uses."""
        names = [
            *self.config.protocol,
            *(c for section in self.comparisons.values() for c in section.cases),
        ]
        used_files = (
            self.ledger[f.removeprefix(FETCHED)] for name in names for f in self.sources(name)
        )
        credits = sorted({(entry.name, entry.credit, entry.licence) for entry in used_files})
        counts = [
            (name, (section.trials, section.peer_trials))
            for name, section in self.comparisons.items()
        ]
        return request("present", comparisons=counts, credits=credits, seed=self._plan.config.seed)


def _module(comparison: str) -> str:
    return f"twosided.evidence.{COMPARISONS[comparison].module}"
