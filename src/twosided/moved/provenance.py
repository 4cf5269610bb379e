from twosided.storage.provenance import *
