"""The checks behind `twosided audit`, which show that results are what their records say."""
