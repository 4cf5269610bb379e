from twosided.data.reading.formats.workbook import *
