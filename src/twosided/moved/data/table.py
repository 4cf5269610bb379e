from twosided.data.reading.table import *
