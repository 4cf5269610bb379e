"""Answers on real tables, beside the mixed model that a statistician would fit."""
