from twosided.studies.logs.advice import *
