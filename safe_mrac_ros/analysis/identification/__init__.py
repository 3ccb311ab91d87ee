"""What a recording shows of a robot: its drives, its delays and its noise."""
