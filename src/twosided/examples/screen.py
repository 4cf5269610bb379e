"""The sheet of a reaction screen that has not begun: each reaction has a cost, and no yield."""

from twosided.examples.simulating import all_combinations, as_csv

LIGAND_COSTS = {f"L{number}": number for number in range(8)}
BASE_COSTS = {"KOAc": 1, "CsF": 3, "K3PO4": 1}
FIRST_COMMAND = (
    "twosided next simulated_screen.csv --side ligand --side base --side temp --reward yield_pct"
    ' --ordered temp --limit "cost <= 6" -n 8'
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    sheet = all_combinations(ligand=list(LIGAND_COSTS), base=list(BASE_COSTS), temp=[60, 80, 100])
    sheet["cost"] = sheet["ligand"].map(LIGAND_COSTS) + sheet["base"].map(BASE_COSTS)
    return {"simulated_screen.csv": as_csv(sheet.assign(yield_pct=None))}
