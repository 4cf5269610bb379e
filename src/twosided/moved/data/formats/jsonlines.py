from twosided.data.reading.formats.jsonlines import *
