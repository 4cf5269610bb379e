"""The config of the study `readings`, which tries other ways to read the paper's text.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *reading* is one way to settle the details
that the paper's text leaves open. The key `of` names the study or the fit that a reading is of.
"""

from itertools import product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from twosided.data.schema import Section
from twosided.workflow.settings.entries import Count, Span, Trials

# The keys that a reading may change, for each value of `of`.
_KEYS = {
    "synthetic": ("rank", "penalty", "bonus", "noise"),
    "contextual": ("rank", "penalty", "bonus", "noise"),
    "zeta": ("rank", "divide_by", "zeta_range"),
    "psi": ("rank", "divide_by"),
}
NON_EMPTY = Field(min_length=1)
AS_LIST = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class ReadingGrid(Section):
    """The readings of one study or fit, which are all the combinations of the listed values.

    A key that is left out stays as it is in the study.
    """

    of: Literal["synthetic", "contextual", "zeta", "psi"]
    rank: Annotated[list[Count], NON_EMPTY, AS_LIST] | None = None
    penalty: Annotated[list[Annotated[float, Field(gt=0)]], NON_EMPTY, AS_LIST] | None = None
    bonus: Annotated[list[Literal["scaled", "printed"]], NON_EMPTY, AS_LIST] | None = None
    noise: Annotated[list[Literal["sd", "variance"]], NON_EMPTY, AS_LIST] | None = None
    divide_by: (
        Annotated[list[Literal["nothing", "max", "sd", "range"]], NON_EMPTY, AS_LIST] | None
    ) = None
    zeta_range: Annotated[list[Span], NON_EMPTY] | None = None

    @model_validator(mode="after")
    def _keys_apply(self) -> "ReadingGrid":
        if unused_keys := sorted(self.model_fields_set - {"of", *_KEYS[self.of]}):
            raise ValueError(
                f"a reading of {self.of} takes {', '.join(_KEYS[self.of])}, not {unused_keys[0]}"
            )
        return self


class Readings(Section):
    psi_trials: Trials
    grids: Annotated[list[ReadingGrid], NON_EMPTY]

    def by_name(self) -> dict[str, dict[str, Any]]:
        """Return each reading under a name that suits a file, such as "synthetic_rank-2"."""
        readings = {}
        for grid in self.grids:
            axes = grid.model_dump(mode="json", exclude={"of"}, exclude_none=True)
            for values in product(*axes.values()):
                reading = dict(zip(axes, values, strict=True))
                words = [f"{key}-{_word(value)}" for key, value in reading.items()]
                readings["_".join([grid.of, *words])] = {"of": grid.of, **reading}
        return readings


def _word(value: Any) -> str:
    return "-".join(map(str, value)) if isinstance(value, list) else str(value)
