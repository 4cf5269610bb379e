from twosided.answers.ranking import *
