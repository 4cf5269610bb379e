from twosided.figures.drawings.suite import *
