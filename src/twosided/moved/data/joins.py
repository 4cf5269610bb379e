from twosided.data.cells.joins import *
