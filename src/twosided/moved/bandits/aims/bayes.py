from twosided.bandits.bayes import *
