from twosided.data.reading.source import *
