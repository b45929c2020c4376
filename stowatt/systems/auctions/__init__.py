"""What pumped hydro and batteries share: their days and their gates."""
