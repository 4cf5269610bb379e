from twosided.bandits.paper.subsample import *
