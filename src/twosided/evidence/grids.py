"""Reads the real, fully measured grids from their published files.

docs/hindsight.md says which parts of our model and policy were changed after results on these grids
had been seen.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.core.descriptors import as_numbers
from twosided.data.descriptors import read_all

Files = Mapping[str, Path]
# What a reader returns: the rows, with the sides first and then the reward; the file or table of
# descriptors for each side that has them; and the names of the ordered sides.
Published = tuple[pd.DataFrame, dict[str, Any], list[str]]
# The sd of a simulated pull, by the start of a grid's name. None stands for rewards of 0 or 1.
NOISE: dict[str, Any] = {"arylation": 5, "buchwald": 5, "suzuki": 5}
NOISE |= {"borylation": 10, "deoxyfluorination": 10}
NOISE |= {"maldi": 0.3, "soy": 328, "prompts": None}  # only soy's sd was measured


class FullGrid(NamedTuple):
    """A grid whose true means are all known, with what a policy may be told about its labels."""

    means: Floats  # NaN where a combination does not exist
    sides: list[str]
    descriptors: dict[int, Floats]  # by axis, with a row for each label
    levels: dict[int, list[float]]  # by axis: the published values of an ordered side's labels
    costs: Floats | None = None  # a second outcome, which is better when it is lower


def real_grid(name: str, files: Files) -> FullGrid:
    """Read the grid with that name from its files. The repeats of a cell are averaged."""
    rows, described, ordered = _READERS[name](files)
    *sides, value = rows.columns.drop("cost", errors="ignore")
    means = rows.groupby(sides).mean()
    full = pd.MultiIndex.from_product(means.index.levels)
    labels = {level.name: list(map(str, level)) for level in full.levels}
    numbers = as_numbers(labels, read_all(labels, described), ordered)
    levels = {sides.index(side): list(map(float, labels[side])) for side in ordered}
    grids = {
        key: column.reindex(full).to_numpy(float).reshape(full.levshape)
        for key, column in means.items()
    }
    return FullGrid(grids[value], sides, numbers, levels, grids.get("cost"))


def noise_of(name: str, means: Floats) -> float | None:
    """Return the sd of a simulated pull on the named grid, or None if its rewards are 0 or 1.

    It is half the sd of the means on the matrices, and a third of it on any other grid that `NOISE`
    does not list.
    """
    if name in _MATRICES:
        return float(np.nanstd(means)) / 2
    return NOISE.get(re.split("[_-]", name)[0], float(np.nanstd(means)) / 3)


def shuffled(descriptors: Mapping[int, Floats], rng: np.random.Generator) -> dict[int, Floats]:
    """Deal each side's descriptors out to its labels at random, so that they tell nothing."""
    return {axis: rng.permutation(rows) for axis, rows in descriptors.items()}


def _plain(columns: str, separator: str = ",") -> Callable[[Files], Published]:
    """Make a reader for one file. `columns` names the sides and then the reward, with commas."""
    return lambda files: (pd.read_csv(*files.values(), sep=separator)[columns.split(",")], {}, [])


def _borylation(files: Files) -> Published:
    """Read the borylation yields in both solvents, with the solvent as a third side."""
    parts = [pd.read_csv(path).assign(solvent=name) for name, path in files.items()]
    return pd.concat(parts)[["electrophile_id", "ligand_name", "solvent", "yield"]], {}, []


def _prompts(files: Files) -> Published:
    """Read a wide table with a row for each paraphrase of a prompt, and a column for each model."""
    return pd.read_csv(*files.values()).melt("paraphrase idx"), {}, []


def _arylation(files: Files) -> Published:
    """Read the arylation yields, with DFT descriptors of the bases, ligands and solvents."""
    sides = ["base", "ligand", "solvent", "concentration", "temperature"]
    rows = pd.read_csv(files["experiment_index.csv"], index_col=0).set_axis([*sides, "y"], axis=1)
    tables = "base_dft.csv", "ligand-boltzmann_dft.csv", "solvent_dft.csv"
    return rows, dict(zip(sides, map(files.get, tables), strict=False)), sides[3:]


def _barrel(files: Files) -> Published:
    """Read the toughness of crossed barrels, whose four dimensions are all ordered."""
    sides = ["n", "theta", "r", "t"]
    return pd.read_csv(files["data.csv"], names=[*sides, "toughness"]), {}, sides


def _nmt(files: Files) -> Published:
    """Read translation models' BLEU by their hyperparameters, with decoding time as a cost."""
    sides = ["symbols", "layers", "embedding", "hidden", "heads", "rate"]
    measured = pd.read_csv(files["sw-en.evals"], sep="\t", header=None)
    rows = pd.read_csv(files["sw-en.hyps"], sep="\t", names=sides)
    return rows.assign(bleu=measured[0], cost=measured[1]), {}, sides


def _terminalbench(files: Files) -> Published:
    """Read whether each agent passed each task of Terminal-Bench."""
    agents = pd.read_json(*files.values(), lines=True).set_index("subject_id")["responses"]
    return pd.DataFrame(agents.tolist(), agents.index).reset_index().melt("subject_id"), {}, []


def _solvers(files: Files) -> Published:
    """Read ASlib's running times as −log₁₀(1 + seconds). A failed run gets the longest time."""
    (path,) = files.values()
    lines = path.read_text(encoding="utf-8").splitlines()
    first = [line.strip().upper() for line in lines].index("@DATA") + 1
    columns = ["instance", "repetition", "solver", "seconds", "status"]
    runs = pd.read_csv(path, skiprows=first, names=columns)
    seconds = runs["seconds"].where(runs["status"] == "ok", runs["seconds"].max())
    return runs[["instance", "solver"]].assign(speed=-np.log10(1 + seconds)), {}, []


def _classifiers(files: Files) -> Published:
    """Read Oboe's error rates of classifiers on data sets, as accuracies."""
    errors = pd.read_csv(*files.values(), index_col=0).rename_axis("data_set")
    return (1 - errors).melt(ignore_index=False).reset_index(), {}, []


def _pairs(columns: str, separator: str = ",") -> Callable[[Files], Published]:
    """Make a reader that lists each pair in both orders, so that the grid is symmetric."""

    def read(files: Files) -> Published:
        rows = _plain(columns, separator)(files)[0]
        first, second = rows.columns[:2]
        return pd.concat([rows, rows.rename(columns={first: second, second: first})]), {}, []

    return read


def _opv(files: Files) -> Published:
    """Read the values that a model computed for pairs of molecules, with their descriptors."""
    rows = pd.read_csv(files["data.csv"], names=["first", "second", "overlap"])
    facts = pd.read_csv(files["descriptors.csv"], names=["side", "label", "name", "value"])
    facts = facts.pivot(index="label", columns="name", values="value")
    descriptors = {
        side: facts.loc[rows[side].unique()].dropna(axis=1) for side in ("first", "second")
    }
    return rows, descriptors, []


# The readers of the grids that the comparison `matrices` plays.
_MATRICES: dict[str, Callable[[Files], Published]] = {
    "barley_lin": _plain("gen,loc,yield", "\t"),
    "wheat_crossa": _plain("gen,loc,yield", "\t"),
    "wheat_fox": _plain("gen,site,yield", "\t"),
    "prompts_ends_with": _prompts,
    "prompts_fallacies": _prompts,
    "prompts_movies": _prompts,
    "prompts_word_before": _prompts,
    "solvers_csp": _solvers,
    "solvers_maxsat": _solvers,
    "solvers_planning": _solvers,
    "solvers_qbf": _solvers,
    "solvers_sat11": _solvers,
    "solvers_sat20": _solvers,
    "classifiers": _classifiers,
}
_READERS: dict[str, Callable[[Files], Published]] = {
    **_MATRICES,
    "arylation": _arylation,
    "barrel": _barrel,
    "borylation": _borylation,
    "borylation_ethanol": _plain("electrophile_id,ligand_name,yield"),
    "borylation_methanol": _plain("electrophile_id,ligand_name,yield"),
    "buchwald": _plain("substrate_id,additive_id,base_name,ligand_name,yield"),
    "deoxyfluorination": _plain("substrate_name,fluoride_name,base_name,yield"),
    "diallel": _pairs("p1,p2,yield", "\t"),
    "maldi": _plain("substrate_id,condition,Normalized MALDI Pdt/IS"),
    "nmt": _nmt,
    "opv": _opv,
    "priced": _plain("base,ligand,solvent,concentration,temperature,yield,cost"),
    "prompts_navigate": _prompts,
    "prompts_rhyme": _prompts,
    "soy": _plain("gen,env,yield", "\t"),
    "synergy": _pairs("drug_a_name,drug_b_name,synergy"),
    "terminalbench": _terminalbench,
    "suzuki": _plain(
        "electrophile_smiles,nucleophile_smiles,ligand_smiles,base_smiles,solvent_smiles,yield"
    ),
}
