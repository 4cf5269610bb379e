"""The paper's policies and its baselines. lrb.py has Algorithm 1."""
