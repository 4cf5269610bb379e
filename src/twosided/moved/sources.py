from twosided.storage.sources import *
