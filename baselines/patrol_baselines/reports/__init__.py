"""Results as people read them: in a terminal, in a notebook and in a spreadsheet."""
