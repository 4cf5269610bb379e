from twosided.bandits.classic.practice import *
