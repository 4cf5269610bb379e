from twosided.answers.page.course import *
