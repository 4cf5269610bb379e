from twosided.answers.grid import *
