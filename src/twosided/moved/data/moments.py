from twosided.data.cells.moments import *
