from twosided.data.reading.messages import *
