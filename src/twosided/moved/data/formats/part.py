from twosided.data.reading.formats.part import *
