from twosided.bandits.paper.greedy import *
