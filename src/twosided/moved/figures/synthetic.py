from twosided.figures.drawings.synthetic import *
