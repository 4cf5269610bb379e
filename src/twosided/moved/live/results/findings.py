from twosided.answers.findings import *
from twosided.live.findings import read_findings as read_findings
