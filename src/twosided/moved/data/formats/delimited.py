from twosided.data.reading.formats.delimited import *
