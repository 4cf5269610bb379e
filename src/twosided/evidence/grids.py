"""The real grids, from their published files. No constant was chosen on them."""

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
Published = tuple[pd.DataFrame, dict[str, Any], list[str]]  # rows, descriptors and ordered sides
# The sd of a simulated pull, by the start of a grid's name. None is for 0/1 pulls.
NOISE: dict[str, Any] = {"arylation": 5, "buchwald": 5, "suzuki": 5}
NOISE |= {"borylation": 10, "deoxyfluorination": 10}
NOISE |= {"maldi": 0.3, "soy": 328, "prompts": None}  # only soy's is measured


class Grid(NamedTuple):
    means: Floats  # NaN where a combination does not exist
    sides: list[str]
    descriptors: dict[int, Floats]
    levels: dict[int, list[float]]  # of the ordered sides, as they were published
    costs: Floats | None = None  # a second outcome, which is better when it is lower


def real_grid(name: str, files: Files) -> Grid:
    """Repeats are averaged."""
    rows, described, ordered = _READERS[name](files)
    *sides, value = rows.columns.drop("cost", errors="ignore")
    means = rows.groupby(sides).mean()
    full = pd.MultiIndex.from_product(means.index.levels)
    labels = {own.name: list(map(str, own)) for own in full.levels}
    numbers = as_numbers(labels, read_all(labels, described), ordered)
    levels = {sides.index(side): list(map(float, labels[side])) for side in ordered}
    grids = {
        key: own.reindex(full).to_numpy(float).reshape(full.levshape) for key, own in means.items()
    }
    return Grid(grids[value], sides, numbers, levels, grids.get("cost"))


def noise_of(name: str, means: Floats) -> float | None:
    if name in _MATRICES:
        return float(np.nanstd(means)) / 2
    return NOISE.get(re.split("[_-]", name)[0], float(np.nanstd(means)) / 3)


def shuffled(descriptors: Mapping[int, Floats], rng: np.random.Generator) -> dict[int, Floats]:
    return {axis: rng.permutation(rows) for axis, rows in descriptors.items()}


def _plain(columns: str, separator: str = ",") -> Callable[[Files], Published]:
    return lambda files: (pd.read_csv(*files.values(), sep=separator)[columns.split(",")], {}, [])


def _borylation(files: Files) -> Published:
    """In both solvents."""
    parts = [pd.read_csv(path).assign(solvent=name) for name, path in files.items()]
    return pd.concat(parts)[["electrophile_id", "ligand_name", "solvent", "yield"]], {}, []


def _prompts(files: Files) -> Published:
    return pd.read_csv(*files.values()).melt("paraphrase idx"), {}, []


def _arylation(files: Files) -> Published:
    sides = ["base", "ligand", "solvent", "concentration", "temperature"]
    rows = pd.read_csv(files["experiment_index.csv"], index_col=0).set_axis([*sides, "y"], axis=1)
    tables = "base_dft.csv", "ligand-boltzmann_dft.csv", "solvent_dft.csv"
    return rows, dict(zip(sides, map(files.get, tables), strict=False)), sides[3:]


def _barrel(files: Files) -> Published:
    sides = ["n", "theta", "r", "t"]
    return pd.read_csv(files["data.csv"], names=[*sides, "toughness"]), {}, sides


def _nmt(files: Files) -> Published:
    sides = ["symbols", "layers", "embedding", "hidden", "heads", "rate"]
    measured = pd.read_csv(files["sw-en.evals"], sep="\t", header=None)
    rows = pd.read_csv(files["sw-en.hyps"], sep="\t", names=sides)
    return rows.assign(bleu=measured[0], cost=measured[1]), {}, sides  # its decoding time


def _terminalbench(files: Files) -> Published:
    agents = pd.read_json(*files.values(), lines=True).set_index("subject_id")["responses"]
    return pd.DataFrame(agents.tolist(), agents.index).reset_index().melt("subject_id"), {}, []


def _solvers(files: Files) -> Published:
    """ASlib's running times, as −log₁₀(1 + seconds). A run that failed has the longest time."""
    (path,) = files.values()
    lines = path.read_text(encoding="utf-8").splitlines()
    first = [line.strip().upper() for line in lines].index("@DATA") + 1
    columns = ["instance", "repetition", "solver", "seconds", "status"]
    runs = pd.read_csv(path, skiprows=first, names=columns)
    seconds = runs["seconds"].where(runs["status"] == "ok", runs["seconds"].max())
    return runs[["instance", "solver"]].assign(speed=-np.log10(1 + seconds)), {}, []


def _classifiers(files: Files) -> Published:
    """Oboe's error rates, as accuracies."""
    errors = pd.read_csv(*files.values(), index_col=0).rename_axis("data_set")
    return (1 - errors).melt(ignore_index=False).reset_index(), {}, []


def _pairs(columns: str, separator: str = ",") -> Callable[[Files], Published]:
    """With each row in both orders, which makes the grid symmetric."""

    def read(files: Files) -> Published:
        rows = _plain(columns, separator)(files)[0]
        first, second = rows.columns[:2]
        return pd.concat([rows, rows.rename(columns={first: second, second: first})]), {}, []

    return read


def _opv(files: Files) -> Published:
    rows = pd.read_csv(files["data.csv"], names=["first", "second", "overlap"])
    facts = pd.read_csv(files["descriptors.csv"], names=["side", "label", "name", "value"])
    facts = facts.pivot(index="label", columns="name", values="value")
    own = {side: facts.loc[rows[side].unique()].dropna(axis=1) for side in ("first", "second")}
    return rows, own, []


# Those of the comparison `matrices`.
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
