"""Proofs about one matrix, checked in exact arithmetic."""
