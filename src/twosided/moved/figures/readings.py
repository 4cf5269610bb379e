from twosided.figures.drawings.readings import *
