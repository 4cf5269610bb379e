from twosided.figures.drawings.grids import *
