"""The method that fits a curve through the states, and the soft bins that it stands on."""
