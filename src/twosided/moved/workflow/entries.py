from twosided.workflow.settings.entries import *
