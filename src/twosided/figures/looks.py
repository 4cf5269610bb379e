"""Each policy's name, colour and marker, and which policies a figure shows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

# Colours are Okabe and Ito's, and then Tol's. Markers and dashes tell policies apart in grey.
_OURS = {
    "lrb": ("LRB", "#0072B2", "o", "-"),
    "lrb-tuned": ("tuned (ss-)LRB", "#0072B2", "h", "-."),
    "lrb-theory": ("LRB, set from the bounds", "#56B4E9", "v", ":"),
    "lrb-caption": ("LRB, as in the caption", "#56B4E9", "v", ":"),
    "lrb-default": ("LRB, untuned", "#0072B2", "8", ":"),
    "lrb-rho": ("LRB, ρ schedule", "#0072B2", "d", "--"),
    "lrb-thompson": ("LRB, Thompson", "#0072B2", "p", "-."),
    "ss-lrb": ("ss-LRB", "#56B4E9", "D", "--"),
    "ss-ucb": ("ss-UCB", "#D55E00", "s", "--"),
    "ucb": ("UCB", "#D55E00", "P", ":"),
    "ss-greedy": ("ss-Greedy", "#E69F00", "^", "--"),
    "ss-ucb-root": ("ss-UCB, √T arms", "#D55E00", "P", "-."),
    "ss-greedy-root": ("ss-Greedy, √T arms", "#E69F00", "v", "-."),
    "etc": ("Low-rank ETC", "#CC79A7", "X", "-."),
    "estr": ("ESTR-BM", "#666666", "<", "-"),
    "estr-tuned": ("ESTR-BM, tuned", "#AA4499", ">", "--"),
    "oful": ("OFUL", "#000000", ">", "--"),
    "oful-tuned": ("OFUL, tuned", "#AA4499", "<", "-."),
    "climb": ("Climb", "#882255", "P", "-"),
    "unimodal-thompson": ("Unimodal Thompson", "#44AA99", "v", "--"),
    "bayes": ("BayesLowRank (ours)", "#009E73", "*", "-"),
    "bayes-warm": ("BayesLowRank with history (ours)", "#005A42", "D", "-"),
    "keep-best": ("keep the historical best", "#000000", "x", ":"),
    "shortlist": ("tuned historical shortlist", "#CC79A7", "o", "-."),
    "even-split": ("even split", "#999999", "+", ":"),
    "ucb-pooled": ("UCB, pooled", "#D55E00", "P", ":"),
    "greedy-pooled": ("Greedy, pooled", "#E69F00", "v", ":"),
    "cell-thompson": ("Thompson for each cell", "#999933", "8", ":"),
    "rank1-elim": ("Rank1Elim", "#666666", "<", "--"),
    "factor-thompson": ("FactorThompson", "#332288", "d", "-."),
}
_COLOURS = "#882255", "#332288", "#999933", "#44AA99", "#D55E00", "#0072B2", "#E69F00", "#000000"
_MARKERS, _DASHES = "pd8Hso^v<>X", ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Looks:
    """`policies` are the labels of one study. In a user's own, a label is its policy's name."""

    policies: Sequence[str] = ()
    show: Sequence[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)
    users_study: bool = False

    def name(self, policy: str) -> str:
        if policy in self.names or self.users_study:
            return self.names.get(policy, policy)
        return _OURS[policy][0] if policy in _OURS else policy.replace("ss-lrb-", "ss-LRB-")

    def style(self, policy: str, **changes: Any) -> dict[str, Any]:
        """Keyword arguments for plotting a policy."""
        colour, marker, dashes = self._marks(policy)
        style = {"color": self.colours.get(policy, colour), "marker": marker, "ls": dashes}
        # A legend leaves out a label that starts with an underscore.
        label = self.name(policy).replace("_", " _", self.name(policy).startswith("_"))
        return style | {"ms": 8 if marker == "*" else 5, "label": label} | changes

    def shown(self, present: Iterable[str], usual: Collection[str] | None = None) -> list[str]:
        """Those that the config asks for, if any is present. Else the usual ones and the user's."""
        labels = list(dict.fromkeys(present))
        asked = [label for label in self.show if label in labels]
        return asked or [x for x in labels if usual is None or x in usual or not _ours(x)]

    def _marks(self, policy: str) -> tuple[str, str, str]:
        """No two policies of a study share a colour, unless they are kin or too many."""
        if known := _ours(policy):
            return known[1:]
        others = [label for label in dict.fromkeys([*self.policies, policy]) if not _ours(label)]
        taken = {known[1] for known in map(_ours, self.policies) if known}
        free = [colour for colour in _COLOURS if colour not in taken] or _COLOURS
        k = others.index(policy)
        return free[k % len(free)], _MARKERS[k % len(_MARKERS)], _DASHES[k % len(_DASHES)]


def _ours(policy: str) -> tuple[str, str, str, str] | None:
    return _OURS.get("ss-lrb" if policy.startswith("ss-lrb-") else policy)
