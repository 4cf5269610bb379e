from twosided.bandits.paper.forced_sampling import *
from twosided.bandits.paper.lrb import LowRankBandit as Targeted
from twosided.bandits.paper.submatrix import Layout as Layout
