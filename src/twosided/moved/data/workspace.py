from twosided.data.reading.workspace import *
