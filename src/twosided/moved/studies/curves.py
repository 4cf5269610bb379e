from twosided.studies.statistics.curves import *
