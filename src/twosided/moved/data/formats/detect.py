from twosided.data.reading.formats.detect import *
