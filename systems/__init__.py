"""What a grid is: records, readers, the power flow and topology."""
