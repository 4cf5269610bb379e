from twosided.data.reading.formats.headers import *
