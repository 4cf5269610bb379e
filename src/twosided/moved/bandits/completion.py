from twosided.bandits.solver.completion import *
