from twosided.answers.findings import *
