"""Tables in every format, and the HTML report."""
