"""Write the pages that are generated from the code: python -m docs.generator"""

import logging

from docs.generator.pages import generated_pages

# One case serves all models of a system, so each model leaves some of its keys unused.
logging.disable(logging.WARNING)
for path, text in generated_pages():
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
