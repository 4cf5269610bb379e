from twosided.studies.logs.cells import *
