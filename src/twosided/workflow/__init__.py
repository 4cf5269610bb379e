"""What the Snakefile needs: the checked config, and the inputs and settings of each job."""
