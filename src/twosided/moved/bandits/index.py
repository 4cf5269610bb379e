from twosided.bandits.classic.tournament import *
