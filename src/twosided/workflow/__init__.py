"""What the Snakefile needs: the checked config, and the inputs and settings of each job."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # with the old paths in moved/
