from twosided.data.cells.observed import *
