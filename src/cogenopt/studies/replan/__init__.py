"""Plans the coming hours from the plant's measured state."""
