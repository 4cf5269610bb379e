"""Draws the figures and prints the tables of the studies, from the results in their artifacts.

In the paper's symbols, T is the horizon and d is the side of the matrix. LRB's arguments are m, the
side of its submatrix; f, its number of forced samples; h, its filtering resolution; and C, its
penalty. Names such as `synth_fig` and `phi1andphi2` are the paper's LaTeX labels.
"""
