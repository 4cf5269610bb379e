from twosided.bandits.paper.oful import *
