from twosided.studies.statistics.selection import *
