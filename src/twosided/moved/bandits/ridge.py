from twosided.bandits.solver.ridge import *
