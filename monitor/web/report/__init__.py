"""The report: one HTML file that an engineer can sign and a checker can repeat."""
