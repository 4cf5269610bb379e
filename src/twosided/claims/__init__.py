"""Checks the paper's claims: the trials that they need, our value for each, and the verdict.

data/paper_claims.csv lists the claims. Many are about a *cut*, which is the percentage of a
baseline's regret that a policy saves, or about a *choice*, which is the best value of a parameter
on a tuning grid. In the paper's symbols, m is the side of LRB's submatrix, f is its number of
forced samples, h is its filtering resolution, and T is the horizon.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit.
"""
