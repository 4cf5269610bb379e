from twosided.studies.statistics.summaries import *
