from twosided.bandits.classic.index_learner import *
from twosided.bandits.classic.index_learner import IndexLearner as Tally
