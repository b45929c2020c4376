"""Write the pages that are generated from the code: python -m docs.generator"""

import logging
import sys

from docs.generator.pages import generated_pages

# One case serves all models of a system, so each model leaves some of its keys unused.
logging.disable(logging.WARNING)
problems = []
for path, text in generated_pages(problems):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
if problems:
    sys.exit("\n".join(["The pages are written, but the maths is not whole (see docs/maths.md):", *problems]))
