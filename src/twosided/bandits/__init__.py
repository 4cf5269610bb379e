"""Policies, matrix completion and the simulation loop: arrays in, arrays out."""
