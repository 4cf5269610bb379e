from twosided.claims.measures import *
