"""The figures themselves: a module for each kind of study, and two that they share."""
