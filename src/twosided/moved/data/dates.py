from twosided.data.reading.dates import *
