from twosided.figures.drawings.theory import *
