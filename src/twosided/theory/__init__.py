"""The paper's theory as functions: its regret bounds, and the parameters that follow from them.

The bounds rest on two properties of a matrix of means. The near-optimal function g(h) counts the
cells within h of the best (`near_optimal.py`). The subsampling cost ψ is how much of the best mean
is lost by keeping to a random submatrix (`subsampling.py`).

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms".
"""
