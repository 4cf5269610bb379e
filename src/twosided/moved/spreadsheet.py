from twosided.storage.spreadsheet import *
