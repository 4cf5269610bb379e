"""The reference: a mixed model that is solved exactly, and averaged over its variances.

`fit.py` linearises the link and learns the variances. The linear model is in `linear.py`, and is
solved in two steps, `within.py` and `between.py`. `fitted.py` holds the resulting posterior.

Many values of the variances are solved at once. Each is a *case*, and arrays have a first axis of
cases. A *root* of a kernel K is a matrix R with R·Rᵀ = K.
"""
