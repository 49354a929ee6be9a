"""The method that pools a few states in each signal: by pairs, or by column generation."""
