from twosided.studies.statistics.intervals import *
