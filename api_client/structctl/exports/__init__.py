"""Results as files: rows, folders, graphs and workbooks."""
