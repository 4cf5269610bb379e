from twosided.bandits.paper.etc import *
