from twosided.figures.drawings.log import *
