"""From a posterior and an objective to choices. `table.py` says which rule makes them.

`recommender.py` keeps the state between choices. After each fit of the model, an acquisition *rule*
makes a *plan*, which chooses arms until the next fit is due. These terms recur:

pull        One try of an arm. It is *pending* until its reward comes in.
aim         "earn" collects as much reward as possible, and "find" searches for the best option.
arrival     A combination of labels of the given sides, which are observed and not chosen.
setting     A combination of labels of the sides that are chosen.
slate       Several different arms that one arrival is shown together.
screen      A search that tries each arm only once, while any is untried.
news        The information in the rewards since the last fit. A cell's first counts about 1.
"""
