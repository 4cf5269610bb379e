from twosided.bandits.paper.contextual import *
