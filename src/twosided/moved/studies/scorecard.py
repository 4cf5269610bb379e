from twosided.claims.scorecard import *
