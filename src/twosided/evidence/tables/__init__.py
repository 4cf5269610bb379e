"""Comparisons of our answers on real tables with the methods that a statistician would use."""
