from twosided.data.reading.formats.parquet import *
