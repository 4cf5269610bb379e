from twosided.data.cells.tally import *
