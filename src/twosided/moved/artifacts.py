from twosided.storage.artifacts import *
