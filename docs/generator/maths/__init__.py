"""The maths pages: each rule's source is read into symbols, checked against the Pyomo model, and printed."""
