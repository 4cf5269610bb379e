from twosided.figures.drawings.matrices import *
