from twosided.data.schema import *
