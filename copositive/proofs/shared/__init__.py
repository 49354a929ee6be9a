"""What proofs about persuasion and about matrices both use."""
