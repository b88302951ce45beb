title: The Dynamics of Horizontal Gene Transfer
author: The hgtlib developers
copyright: "2026"
exclude_patterns: [.venv, .git, _build, "**.ipynb_checkpoints"]

execute:
  # A cache would keep a figure after the library beneath it had changed.
  execute_notebooks: force
  timeout: 600
  allow_errors: false
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  use_multitoc_numbering: true

sphinx:
  extra_extensions:
    - hgtlib.sphinx
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
  local_extensions:
    theme_fixes: book/_extensions
  config:
    include_patterns: ["book/*.ipynb", "book/*.md"]
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_render_markdown_format: myst
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: [] # the sidebar has a search box already
    bibtex_reference_style: author_year
    default_role: py:obj
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_attr_annotations: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_use_ivar: true
