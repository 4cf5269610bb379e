"""Types and steps that the readers, the models and live experiments share.

These terms recur throughout the package. A *side* is a factor whose levels are chosen among, such
as the headline, and its levels are its *labels*. The *grid* has every combination of one label from
each side. A combination's flat index in the grid is its *arm*, and the index of a label among those
of its side is the label's *place*. *Observations* are rows of rewards, each for one arm. A *period*
is a day, a week or the like, and a *block* is a further level, such as a site, within which
combinations are compared.

*Cell* and *option* are other words for a combination. In grid.py, numbering.py and the code of live
experiments, a cell is the permanent number under which an experiment's file stores a combination.
"""
