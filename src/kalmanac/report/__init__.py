"""What is made of results: verdicts, tables, figures and claims."""
