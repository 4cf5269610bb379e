"""Tables to cells. `reading` turns files into typed columns, and `cells` those into cells."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # with the old paths in moved/
