"""Learners that treat the arms as unrelated: UCB, greedy and Thompson sampling on a list."""
