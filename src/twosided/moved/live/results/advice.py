from twosided.answers.advice import *
