from twosided.studies.statistics.suite import *
