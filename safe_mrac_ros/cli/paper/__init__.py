"""The paper's numerical example: its runs, its figures and its claims."""
