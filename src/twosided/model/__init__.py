"""The statistical model, which turns rewards into a posterior of the mean of every cell of a grid.

It knows nothing of a policy's horizon or aim. Start at `model.py`, which gathers the rewards, and
at `fit.py`, which chooses how to fit them. docs/model.md describes the methods.

These terms are used throughout the package:

side, label   A factor of the experiment, which is an axis of the grid; and one of its values.
cell, arm     A combination of one label from each side; and that cell's flat index in the grid.
total         A row that sums several rewards. Its *size* is a count or an exposure such as spend.
entry         The rewards of one cell in one period or block, summed up.
level         A period or a block, or the effect that it has on all cells alike. A level of a
              random term, however, is the combination of labels that one of its effects is for.
unit          A person or plot whose rows are not independent. (Elsewhere, a scale of values.)
pair          Two sides that share their labels, in no order. A *self* is a label with itself.
descriptors   Numbers that describe a side's labels. The *trust* is the share of the variance of
              the side's effects that they explain.
related cells The means of the same cells in another context, which serve as covariates.
reference     The mixed model of `mixed/`, which is fitted to any table.
candidate     A richer model that is stacked with the reference, by how well it predicts.
plain mean    A cell's mean by its own rows alone, with no shrinkage toward other cells.
cell effect   The random effect that a cell shares with no other cell.
leap          A rare, large addition to a cell effect, which gives those effects heavy tails.
latent value  A cell's mean on the scale of the link function, such as its log odds.
"""
