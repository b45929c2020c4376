"""Tables and the HTML report. They are made from a result alone, so a run folder is enough."""
