from twosided.data.cells.matrices import *
