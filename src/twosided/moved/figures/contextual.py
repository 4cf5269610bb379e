from twosided.figures.drawings.contextual import *
