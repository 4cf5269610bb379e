from twosided.studies.seeds import *
