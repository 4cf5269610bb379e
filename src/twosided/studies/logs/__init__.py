"""What only the study of a log needs: its cells, its halves, and the advice."""
