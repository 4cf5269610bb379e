from twosided.answers.page.maps import *
