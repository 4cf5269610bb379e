from twosided.data.cells.groups import *
