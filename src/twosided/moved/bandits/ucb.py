from twosided.bandits.paper.ucb import *
