from twosided.workflow.settings.question import *
