"""Each policy's name, colour and marker, and which policies a figure shows.

A policy's *label* is its key in the config, such as "ss-ucb", and its *name* is what a legend
shows. LRB is the low-rank bandit of Bayati, Cao and Chen, and "ss-" marks a policy that runs on a
random subsample of the arms.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

# The name, colour, marker and dashes of each policy label of the default config. The colours are
# from Okabe and Ito's and from Tol's palettes for colour-blind readers. Markers and dashes tell the
# policies apart in grey.
_BUILT_IN = {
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
    """How the policies of one study look in figures and tables.

    `policies` are the study's labels. `show`, `names` and `colours` are the config's keys under
    `figures`. In a study that the user defined (`users_study`), a policy's label serves as its
    name.
    """

    policies: Sequence[str] = ()
    show: Sequence[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)
    users_study: bool = False

    def name(self, policy: str) -> str:
        """Return the policy's name in legends and tables. A name in the config comes first."""
        if policy in self.names or self.users_study:
            return self.names.get(policy, policy)
        return _BUILT_IN[policy][0] if policy in _BUILT_IN else policy.replace("ss-lrb-", "ss-LRB-")

    def style(self, policy: str, **changes: Any) -> dict[str, Any]:
        """Return Matplotlib's keyword arguments for plotting the policy, with `changes` applied."""
        colour, marker, dashes = self._marks(policy)
        style = {"color": self.colours.get(policy, colour), "marker": marker, "ls": dashes}
        label = self.name(policy)
        if label.startswith("_"):  # Matplotlib would leave it out of the legend
            label = f" {label}"
        return style | {"ms": 8 if marker == "*" else 5, "label": label} | changes

    def shown(self, present: Iterable[str], usual: Collection[str] | None = None) -> list[str]:
        """Return the labels to show, among those that are `present` in the results.

        These are the ones that the config's `show` lists, if any of them is present. Otherwise they
        are the figure's `usual` policies, or all if that is None, and any that the user has added.
        """
        labels = list(dict.fromkeys(present))
        requested = [label for label in self.show if label in labels]
        return requested or [x for x in labels if usual is None or x in usual or not _built_in(x)]

    def _marks(self, policy: str) -> tuple[str, str, str]:
        """Return the policy's colour, marker and dashes.

        Two policies of a study share a colour only if they are built-in variants of one method, or
        if the colours run out.
        """
        if look := _built_in(policy):
            return look[1:]
        others = [
            label for label in dict.fromkeys([*self.policies, policy]) if not _built_in(label)
        ]
        used_colours = {look[1] for look in map(_built_in, self.policies) if look}
        free_colours = [colour for colour in _COLOURS if colour not in used_colours] or _COLOURS
        k = others.index(policy)
        return (
            free_colours[k % len(free_colours)],
            _MARKERS[k % len(_MARKERS)],
            _DASHES[k % len(_DASHES)],
        )


def _built_in(policy: str) -> tuple[str, str, str, str] | None:
    """Return the look of a built-in label, or None. A label like ss-lrb-40 has ss-lrb's."""
    return _BUILT_IN.get("ss-lrb" if policy.startswith("ss-lrb-") else policy)
