"""Write the pages that are generated from the code: python -m docs.generator"""

from docs.generator.pages import generated_pages

for path, text in generated_pages():
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
