from twosided.bandits.aims.bayes import *
