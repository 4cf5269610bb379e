from twosided.answers.frames import ranking_table as ranking_table
from twosided.live.exports import *
