"""The jobs of the target `evidence`."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from twosided.evidence.catalogue import COMPARISONS
from twosided.evidence.ledger import Entry, read_ledger
from twosided.workflow.plan import request
from twosided.workflow.settings.config import Evidence

HOME, OURS = "results/evidence", "ours"


@dataclass(frozen=True)
class EvidencePlan:
    config: Evidence
    seed: int
    root: Path

    @cached_property
    def ledger(self) -> dict[str, Entry]:
        return {entry.file: entry for entry in read_ledger(self.root / "data" / "sources.csv")}

    @property
    def comparisons(self) -> list[str]:
        return [name for name, own in self.config.comparisons.items() if own]

    def fetching(self, file: str) -> str:
        return request("fetch", entry=self.ledger[file]._asdict())

    def sources(self, case: str) -> list[str]:
        grid = case.partition("-")[0]
        return [f"{HOME}/sources/{file}" for file, own in self.ledger.items() if own.name == grid]

    def weighing(self, comparison: str, case: str, who: str) -> str:
        own, python = self.config.comparisons[comparison], self.config.peers.get(who)  # type: ignore[call-overload]
        assert own
        trials = (python and own.peer_trials) or own.trials
        settings = {"case": case, "trials": trials, "seed": self.seed, "python": python}
        return request("weigh", module=_module(comparison), **settings)

    def shards(self, comparison: str) -> list[str]:
        own, peer = self.config.comparisons[comparison], COMPARISONS[comparison].peer
        assert own
        runners = [
            OURS,
            *(name for name, python in self.config.peers.items() if python and name == peer),
        ]
        return [f"{HOME}/shards/{comparison}/{w}/{c}.parquet" for c in own.cases for w in runners]

    def tables(self, *comparisons: str) -> list[str]:
        names = (name for own in comparisons for name in COMPARISONS[own].tables)
        return [f"{HOME}/tables/{name}.parquet" for name in names]

    def tabulating(self, comparison: str) -> str:
        return request("tabulate", module=_module(comparison))

    def presenting(self) -> str:
        chosen = {name: own for name, own in self.config.comparisons.items() if own}
        grids = {case.partition("-")[0] for own in chosen.values() for case in own.cases}
        credits = {(e.name, e.credit, e.licence) for e in self.ledger.values() if e.name in grids}
        counts = [(name, (own.trials, own.peer_trials)) for name, own in chosen.items()]
        return request("present", comparisons=counts, credits=sorted(credits), seed=self.seed)


def _module(comparison: str) -> str:
    return f"twosided.evidence.comparisons.{comparison}"
