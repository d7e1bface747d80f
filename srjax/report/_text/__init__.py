"""Each result in paragraphs and tables. Its warnings are added by `lookup`."""
