from twosided.bandits.paper.subspace_kernel import *
