"""Other tools' files, recognised by their content."""
