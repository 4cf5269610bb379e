from twosided.workflow.settings.config import *
