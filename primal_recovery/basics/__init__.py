"""What both packages stand on: array checks, deadlines, ball arithmetic and compiled loops."""
