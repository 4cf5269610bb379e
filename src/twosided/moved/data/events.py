from twosided.data.cells.events import *
