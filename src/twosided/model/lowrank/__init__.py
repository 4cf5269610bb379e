"""The low-rank model and its compiled Gibbs sampler. docs/model.md has the formula.

A cell's *structure* is the sum of the terms in `terms.py`. Its *latent value* is the structure plus
its cell effect, and `link.py` turns that into its mean. The sampler works in the standardised units
of `standardised.py`, and runs all chains at once by the vector type of `lanes.py`.

A *site* is a measured cell's likelihood in Gaussian form: a *target*, which is a noisy measurement
of the latent value, and its precision. A *cost* is −2 log density.
"""
