from twosided.answers.page.report import *
