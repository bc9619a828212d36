"""The five papers: the figures that they print, and checks of them against live computation."""
