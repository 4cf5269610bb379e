from twosided.workflow.settings.validation import *
