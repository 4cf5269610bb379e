"""Learners that take the arms as unrelated: UCB, greedy and Thompson sampling on a list."""
