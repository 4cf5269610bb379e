from twosided.bandits.paper.estr import *
