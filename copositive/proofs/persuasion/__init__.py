"""The checker of a persuasion problem, and a file for each kind of proof."""
