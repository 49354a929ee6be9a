"""The paper's scenarios, and tools for studies."""
