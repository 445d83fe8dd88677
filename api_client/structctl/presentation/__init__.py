"""How results read: in words, as table cells, and as the marks of a picture."""
