from twosided.bandits.paper.lrb import *
