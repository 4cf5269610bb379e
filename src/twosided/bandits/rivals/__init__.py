"""Policies from other papers, and a coordinate search, with which to compare a new policy."""
