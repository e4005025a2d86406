"""What methods need, made from whatever a run holds. Every guess about an input is made here."""
