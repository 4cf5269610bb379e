from twosided.data.reading.numbers import MAX_NUMBER as MAX_NUMBER
from twosided.data.reading.numbers import number as number
from twosided.data.reading.values import *
