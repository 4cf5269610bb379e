"""The one loop over paired simulated trials, which studies, `compare` and the evidence all use.

A *problem* gives each trial its means and noise (`problem.py`). The loop runs several policies on
each trial (`trials.py`), and a *measure* turns each run into rows of a table (`regret.py`). The
other modules supply seeds, random grids of means, and the settings and tuning of policies.
"""
