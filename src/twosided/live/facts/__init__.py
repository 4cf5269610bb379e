"""Checks, records and reads back the facts of an experiment: what was asked, told and changed.

`twosided/live/__init__.py` defines the terms. A function that writes takes the connection of an
open transaction, so an error that it raises undoes all that the call has written.
"""
