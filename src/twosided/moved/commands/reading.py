from twosided.commands.columns import *
