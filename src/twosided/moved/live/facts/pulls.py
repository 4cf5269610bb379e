from twosided.answers.choices import *
