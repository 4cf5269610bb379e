from twosided.data.cells.fill import *
