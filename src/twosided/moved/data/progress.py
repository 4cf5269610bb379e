from twosided.data.reading.progress import *
