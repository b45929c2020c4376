"""What is known now goes in, a decision comes out."""
