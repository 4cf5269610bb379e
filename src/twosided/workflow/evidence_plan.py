"""The jobs of the target `evidence`."""

from functools import cached_property
from pathlib import Path

from twosided.evidence.catalogue import COMPARISONS, tables_of
from twosided.evidence.ledger import COLLECTIONS, QUESTIONS, SourceFile, read_ledger
from twosided.workflow.files import FETCHED
from twosided.workflow.plan import Plan, request

HOME, OURS = "results/evidence", "ours"
FIGURES = "real_figure_final_reg", "matrices"  # of each log, on the page


class EvidencePlan:
    def __init__(self, plan: Plan, root: Path) -> None:
        self._plan, self._root, self.config = plan, root, plan.config.evidence
        self.comparisons = {name: own for name, own in self.config.comparisons.items() if own}

    @cached_property
    def ledger(self) -> dict[str, SourceFile]:
        return {entry.file: entry for entry in read_ledger(self._root / "data" / "sources.csv")}

    def fetching(self, file: str) -> str:
        return request("fetch", entry=self.ledger[file]._asdict())

    def sources(self, case: str) -> list[str]:
        """`borylation` has those of `borylation_ethanol` and `borylation_methanol`."""
        grid = case.partition("-")[0]
        own = (e for e in self.ledger.values() if grid in (e.name, e.name.partition("_")[0]))
        return [FETCHED + entry.file for entry in own]

    def inputs(self, case: str) -> list[str]:
        return self.sources(case) + [str(self._root / "data" / QUESTIONS)] * (case in COLLECTIONS)

    def running(self, comparison: str, name: str, who: str) -> str:
        own, python = self.comparisons[comparison], self.config.peers.get(who)  # type: ignore[call-overload]
        case = {
            "name": name,
            "trials": (python and own.peer_trials) or own.trials,
            "python": python,
        }
        problem = self._plan.config.suite.problems.get(name)
        if comparison == "chosen" and problem and not (problem.log or problem.file):
            case["spec"] = self._plan.problems("suite")[name]
        return request(
            "run_comparison", module=_module(comparison), case=case, seed=self._plan.config.seed
        )

    def shards(self, comparison: str) -> list[str]:
        peer, cases = COMPARISONS[comparison].peer, self.comparisons[comparison].cases
        runners = [OURS, peer] if self.config.peers.get(peer) else [OURS]  # type: ignore[call-overload]
        return [f"{HOME}/shards/{comparison}/{w}/{c}.parquet" for c in cases for w in runners]

    def tables(self, *comparisons: str) -> list[str]:
        return [f"{HOME}/tables/{name}.parquet" for own in comparisons for name in tables_of(own)]

    def tabulating(self, comparison: str) -> str:
        return request("tabulate", module=_module(comparison), tables=list(tables_of(comparison)))

    def comparing_with_paper(self) -> str:
        kinds = [
            "simulated" if self._plan.simulated(log) else "real" for log in self.config.protocol
        ]
        return request(
            "compare_with_paper", logs=list(zip(self.config.protocol, kinds, strict=True))
        )

    def shown(self) -> list[str]:
        logs = self.config.protocol
        files = [f"results/{log}/figures/{name}.png" for log in logs for name in FIGURES]
        files += [f"{HOME}/tables/protocol.parquet"] if logs else []
        files += ["results/suite/figures/suite.png"] if self.config.suite else []
        return [*self.tables(*self.comparisons), *files]

    def presenting(self) -> str:
        names = [
            *self.config.protocol,
            *(c for own in self.comparisons.values() for c in own.cases),
        ]
        used = (self.ledger[f.removeprefix(FETCHED)] for name in names for f in self.sources(name))
        credits = sorted({(entry.name, entry.credit, entry.licence) for entry in used})
        counts = [(name, (own.trials, own.peer_trials)) for name, own in self.comparisons.items()]
        return request("present", comparisons=counts, credits=credits, seed=self._plan.config.seed)


def _module(comparison: str) -> str:
    return f"twosided.evidence.{COMPARISONS[comparison].module}"
