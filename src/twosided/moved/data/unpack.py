from twosided.data.reading.formats.encodings import as_utf8 as as_utf8
from twosided.data.reading.formats.encodings import check_decoded as check_decoded
from twosided.data.reading.formats.unpack import *
