"""What a person does to a journal. A command, the page and Python all call these functions."""
