"""The policies and baselines of the paper. `lrb.py` has its Algorithm 1.

The paper is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with Many
Arms".
"""
