"""A file or a folder for each method. A method proposes, and the checker derives the bounds."""
