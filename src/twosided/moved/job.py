from twosided.storage.job import *
