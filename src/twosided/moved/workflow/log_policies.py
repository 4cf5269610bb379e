from twosided.workflow.settings.log_policies import *
