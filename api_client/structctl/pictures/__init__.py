"""Networks and charts, drawn with Matplotlib."""
