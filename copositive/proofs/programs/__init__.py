"""Proofs about a general copositive program."""
