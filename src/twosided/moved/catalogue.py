from twosided.figures.catalogue import *
