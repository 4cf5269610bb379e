from twosided.answers.labels import *
