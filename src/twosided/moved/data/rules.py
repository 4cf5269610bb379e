from twosided.data.cells.rules import *
