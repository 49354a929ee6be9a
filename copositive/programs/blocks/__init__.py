"""Sparse programs in blocks: level 0 on their faces, and an exact X from its factors."""
