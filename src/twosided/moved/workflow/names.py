from twosided.workflow.settings.names import *
