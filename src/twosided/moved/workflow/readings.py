from twosided.workflow.settings.readings import *
