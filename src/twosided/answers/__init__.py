"""From observations to an answer: the ranking, advice, warnings, what to try next and the page."""
